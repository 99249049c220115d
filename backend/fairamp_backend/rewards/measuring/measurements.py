"""An event's sums, from the telemetry store into the database."""

import hashlib
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import msgspec
import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.rewards.measuring.baselines import (
    LOOKBACK_MS,
    History,
    Levels,
    find_baseline,
    slots_between,
)
from fairamp_backend.rewards.measuring.events import PayableEvent, members
from fairamp_backend.rewards.measuring.metering import measure
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.schema import measurements, sums
from fairamp_backend.rewards.seasons import Season
from fairamp_backend.telemetry.store import SLOT_MS, TelemetryStore
from fairamp_shared.clock import HOUR_MS

# Of readings in memory at once: at most 1.8 million, when meters report every second.
_METER_HOURS_PER_BATCH = 500

# A writing transaction, given the share of the work that is done.
Step = Callable[[float], AbstractContextManager[Connection]]


def ensure_measured(
    database: Database, store: TelemetryStore, season: Season, event: PayableEvent, now_ms: int, step: Step
) -> int:
    """The event's measurement: the stored one, unless something that it rests on has changed."""
    run, tariff = event.span, season.tariff
    own = select(measurements).where(
        measurements.c.season == season.id, measurements.c.event == run.id, measurements.c.complete
    )
    with database.read() as db:
        latest = db.execute(own.order_by(measurements.c.id.desc())).first()
    if latest is not None and not season.takes_readings(now_ms):
        return int(latest.id)
    # Taken before the readings, so that one which arrives meanwhile counts as late.
    stamps = store.stamps(event.window.announced_ms - LOOKBACK_MS, event.readings_span[1])
    basis = event, tariff.baseline, tariff.timezone, sorted(stamps.items())
    fingerprint = hashlib.sha256(msgspec.json.encode(basis)).hexdigest()
    # A store that has lost the event, or has been replaced by an empty one, takes no reward away.
    lost = max(stamps, default=0) + SLOT_MS <= run.starts_ms
    if latest is not None and (latest.fingerprint == fingerprint or lost):
        return int(latest.id)

    with step(0) as db:
        values = {"event": run.id, "name": run.name, "starts_ms": run.starts_ms, "ends_ms": run.ends_ms}
        insert = measurements.insert().values(
            **values, season=season.id, fingerprint=fingerprint, complete=False
        )
        measurement: int = db.execute(insert.returning(measurements.c.id)).scalar_one()
    _measure(database, store, season, event, measurement, step)
    with step(1) as db:
        db.execute(measurements.update().where(measurements.c.id == measurement).values(complete=True))
    return measurement


def store_sums(db: Connection, measurement: int, meters: Sequence[str], performance: Performance) -> None:
    columns = {name: column.tolist() for name, column in performance._asdict().items()}
    columns["used_kwh"] = [None if math.isnan(kwh) else kwh for kwh in columns["used_kwh"]]
    rows = zip(meters, *columns.values(), strict=True)
    insert = sums.insert().values(measurement=measurement)
    db.execute(insert, [dict(zip(("meter", *columns), row, strict=True)) for row in rows])


def _measure(
    database: Database,
    store: TelemetryStore,
    season: Season,
    event: PayableEvent,
    measurement: int,
    step: Step,
) -> None:
    window, (first_ms, last_ms) = event.window, event.readings_span
    meters = database.ask(members, event.span)
    starts_ms = np.full(len(meters), window.starts_ms)
    for other in event.earlier:
        theirs = set(database.ask(members, other))
        shared = np.array([meter in theirs for meter in meters], bool)
        starts_ms[shared] = np.maximum(starts_ms[shared], other.ends_ms)
    size = max(_METER_HOURS_PER_BATCH * HOUR_MS // (last_ms - first_ms), 1)
    for first in range(0, len(meters), size):
        batch = meters[first : first + size]
        baseline = find_baseline(_history(store, batch), len(batch), window, season.tariff)
        found = store.read(batch, first_ms, last_ms)
        readings = [found.get(meter, []) for meter in batch]
        share = season.tariff.baseline.binding_share
        performance = measure(readings, starts_ms[first : first + size], window, baseline, share)
        with step(first / len(meters)) as db:
            store_sums(db, measurement, batch, performance)


def _history(store: TelemetryStore, meters: Sequence[str]) -> History:
    def levels(homes: Ints, start_ms: int, end_ms: int) -> Levels:
        wanted = [meters[home] for home in homes.tolist()]
        table = np.full((4, slots_between(start_ms, end_ms), len(wanted)), np.nan)
        found = store.levels(wanted, start_ms, end_ms)
        for column, meter in enumerate(wanted):
            if meter in found:
                time_ms, *values = np.array(found[meter], float).T
                table[:, ((time_ms - start_ms) // SLOT_MS).astype(np.intp), column] = values
        return Levels(table[:3], table[3] == 1)

    return levels
