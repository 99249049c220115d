"""Stored measurements: an event's sums for every meter, and corrections that replace those of a few."""

import hashlib
import math
import time
from collections.abc import Sequence

import msgspec
from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.database.rows import insert_many
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.rewards.schema import measurements, sums
from fairamp_backend.telemetry.late_bookmark import Bookmark

PERFORMANCE_COLUMNS = [sums.c[name] for name in Performance._fields]
# One that nobody has worked on for this long will never be completed.
_ABANDONED_AFTER_MS = 180_000


class Checkpoint(Struct, frozen=True):
    """What a measurement and its corrections have taken in: late readings, backdatings and amendments.

    `provisional` meters were measured before all the readings that they depend on were due.
    """

    late: Bookmark
    backdating: int
    provisional: tuple[str, ...] = ()
    amendment: int = 0


class Measurement(Struct, frozen=True):
    """One from release 0.1.0 has no checkpoint. `revision` counts the changes of the checkpoint."""

    id: int
    fingerprint: str
    checkpoint: Checkpoint | None
    revision: int


def fingerprint(event: PayableEvent, tariff: Tariff, *more: object) -> str:
    """Of all that a measurement rests on, but for readings."""
    basis = (event.span, event.window, event.earlier), tariff.baseline, tariff.timezone, *more
    return hashlib.sha256(msgspec.json.encode(basis)).hexdigest()


def latest_measurement(db: Connection, season_id: int, event_id: str) -> Measurement | None:
    row = measurements.c
    query = select(measurements).where(
        row.season == season_id, row.event == event_id, row.complete, row.corrects.is_(None)
    )
    found = db.execute(query.order_by(row.id.desc()).limit(1)).first()
    return None if found is None else msgspec.convert(found, Measurement, from_attributes=True)


def with_corrections(db: Connection, measurement: int) -> list[int]:
    """Oldest first, so that a later one's row replaces an earlier one's."""
    row = measurements.c
    query = select(row.id).where(row.corrects == measurement, row.complete).order_by(row.id)
    return [measurement, *db.scalars(query)]


def being_followed() -> ColumnElement[bool]:
    """A condition on measurements: it is being made while its event runs."""
    return ~measurements.c.complete & (measurements.c.followed_ms > _wall_ms() - _ABANDONED_AFTER_MS)


def is_followed(db: Connection, season_id: int, event_id: str) -> bool:
    row = measurements.c
    query = select(row.id).where(row.season == season_id, row.event == event_id, being_followed())
    return db.scalar(query.limit(1)) is not None


def start_following(db: Connection, measurement: int) -> None:
    _change(db, measurement, followed_ms=_wall_ms())


def keep_following(db: Connection, measurement: int) -> bool:
    """False if it was taken for abandoned. Its sums may be gone then."""
    return _change(db, measurement, measurements.c.followed_ms.is_not(None), followed_ms=_wall_ms())


def stop_following(db: Connection, measurement: int) -> None:
    _change(db, measurement, followed_ms=None)


def move_checkpoint(db: Connection, measurement: Measurement, checkpoint: Checkpoint) -> bool:
    """False if somebody else has moved it since it was loaded."""
    return _change(
        db,
        measurement.id,
        measurements.c.revision == measurement.revision,
        checkpoint=msgspec.to_builtins(checkpoint),
        revision=measurement.revision + 1,
    )


def begin_measurement(
    db: Connection, season_id: int, event: PayableEvent, corrects: int | None = None
) -> int:
    insert = measurements.insert().values(
        **_describe(event), season=season_id, corrects=corrects, fingerprint="", complete=False
    )
    measurement: int = db.execute(insert.returning(measurements.c.id)).scalar_one()
    return measurement


def complete_measurement(
    db: Connection, measurement: int, event: PayableEvent, tariff: Tariff, checkpoint: Checkpoint | None
) -> None:
    _change(
        db,
        measurement,
        **_describe(event),
        fingerprint=fingerprint(event, tariff),
        checkpoint=msgspec.to_builtins(checkpoint),
        complete=True,
    )


def _change(db: Connection, measurement: int, /, *unchanged: ColumnElement[bool], **values: object) -> bool:
    change = measurements.update().where(measurements.c.id == measurement, *unchanged).values(values)
    return db.execute(change).rowcount == 1


def store_sums(db: Connection, measurement: int, meters: Sequence[str], performance: Performance) -> None:
    rows = [(measurement, meter, *row) for meter, row in zip(meters, as_rows(performance), strict=True)]
    insert_many(db, sums, ("measurement", "meter", *Performance._fields), rows)


def load_sums(
    db: Connection, parts: Sequence[int], among: Sequence[str] | None = None
) -> dict[str, tuple[float | None, ...]]:
    """By meter, rows for `Performance.from_rows`. `parts` is a measurement with corrections, oldest first."""
    query = select(sums.c.meter, *PERFORMANCE_COLUMNS).where(sums.c.measurement.in_(parts))
    if among is not None:
        query = query.where(sums.c.meter.in_(among))
    return {meter: tuple(row) for meter, *row in db.execute(query.order_by(sums.c.measurement)).all()}


def as_rows(performance: Performance) -> list[tuple[float | None, ...]]:
    columns = {name: column.tolist() for name, column in performance._asdict().items()}
    columns["used_kwh"] = [None if math.isnan(kwh) else kwh for kwh in columns["used_kwh"]]
    return list(zip(*columns.values(), strict=True))


def _describe(event: PayableEvent) -> dict[str, object]:
    span = event.span
    return {"event": span.id, "name": span.name, "starts_ms": span.starts_ms, "ends_ms": span.ends_ms}


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000
