"""What a file of interval data would add, and whether it can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.access.audit import utc_text
from fairamp_backend.database.rows import one_of
from fairamp_backend.registry.schema import customers
from fairamp_backend.registry.services import load_services
from fairamp_backend.rewards.late_data.interval_file import IntervalFile
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.measuring.history import measured_levels
from fairamp_backend.rewards.measuring.interval_days import FROM_GATEWAY, load_by_upload, load_intervals
from fairamp_backend.rewards.measuring.rules.baselines import POWER
from fairamp_backend.rewards.measuring.rules.intervals import Intervals
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError

_METERS_PER_PART = 1000
_LONGEST_MS = 400 * DAY_MS
_MOST_NAMED = 20
_MOST_OVER_RATING = 0.01
# The last day of this many meters is compared with their readings, where both have this much.
_COMPARED_METERS = 200
_LEAST_COMPARED_SLOTS = 8
_LEAST_COMPARED_WH = 1000.0
# The nearest mistake of unit, half-hourly kW for kWh, is a factor of two.
_MOST_RATIO = 1.5


class Part(NamedTuple):
    meters: list[str]
    intervals: Intervals


@dataclass
class Checked:
    """`parts` are what would be stored. The counts from `added` to `over_rating` are of intervals."""

    file_name: str
    notes: list[str]
    from_ms: int
    until_ms: int
    parts: list[Part] = field(default_factory=list)
    meters: int = 0
    energy_kwh: float = 0.0
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    measured: int = 0
    over_rating: int = 0
    unknown_count: int = 0
    unknown_meters: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)


def check_upload(sources: Sources, file: IntervalFile, now_ms: int) -> Checked:
    """Raises InputError for a file that cannot be right."""
    from_ms = min(int(own.from_ms[0]) for own in file.intervals)
    until_ms = max(int(own.until_ms[-1]) for own in file.intervals)
    if until_ms > now_ms:
        raise InputError(
            f"{file.name}: has values up to {utc_text(until_ms)}, which is still to come; "
            "check --timezone, --date-order and --stamps, or remove those rows"
        )
    if from_ms < 0 or until_ms - from_ms > _LONGEST_MS:
        raise InputError(f"{file.name}: spans over {_LONGEST_MS // DAY_MS} days, the limit; check its dates")
    checked = Checked(file.name, file.notes, from_ms, until_ms)
    for part in _registered(sources, file, checked):
        sources.database.ask(_add_part, part, checked)
    if checked.unknown_count == len(file.meters):
        raise InputError(
            f'{file.name}: none of its meters, such as "{file.meters[0]}", is registered; '
            "if a column names them, say which with --meter-column"
        )
    kept = checked.added + checked.replaced + checked.unchanged + checked.measured
    if checked.over_rating > max(_MOST_OVER_RATING * kept, 1 if kept else 0):
        raise InputError(
            f"{file.name}: {checked.over_rating:,} intervals have more than the meter's service could carry; "
            "check --unit and --values, and the customers' rating_a"
        )
    if checked.parts:
        _compare_with_readings(sources, file.name, checked.parts[0], until_ms)
    events = sources.database.ask(load_payable_events, from_ms - DAY_MS, until_ms)
    checked.events = [event.span.name for event in events if event.span.ends_ms > from_ms][:_MOST_NAMED]
    return checked


def _registered(sources: Sources, file: IntervalFile, checked: Checked) -> Iterator[Part]:
    """An export often holds all of a utility's meters. A removed customer may still be owed a reward."""
    for first in range(0, len(file.meters), _METERS_PER_PART):
        rows = slice(first, first + _METERS_PER_PART)
        own = dict(zip(file.meters[rows], file.intervals[rows], strict=True))
        with sources.database.read() as db:
            known = sorted(
                db.scalars(select(customers.c.meter).where(one_of(db, customers.c.meter, list(own))))
            )
        checked.unknown_count += len(own) - len(known)
        checked.unknown_meters = [*checked.unknown_meters, *sorted(own.keys() - known)][:_MOST_NAMED]
        if known:
            by_home = (own[meter]._replace(home=own[meter].home + home) for home, meter in enumerate(known))
            yield Part(known, Intervals.joined(by_home))


def _add_part(db: Connection, part: Part, checked: Checked) -> None:
    meters, given = part
    span = checked.from_ms, checked.until_ms
    over_rating = given.power_w > load_services(db, meters, checked.from_ms).most_w[given.home]
    measured = load_by_upload(db, meters, *span).get(FROM_GATEWAY, Intervals.none()).overlap(given)
    taken, stored = given.select(~over_rating & ~measured), load_intervals(db, meters, *span)
    unchanged, overlapping = int(stored.include(taken).sum()), int(stored.overlap(taken).sum())
    checked.over_rating += int(over_rating.sum())
    checked.measured += int((measured & ~over_rating).sum())
    checked.unchanged += unchanged
    checked.replaced += overlapping - unchanged
    checked.added += len(taken.home) - overlapping
    checked.meters += len(np.unique(taken.home))
    checked.energy_kwh += float(taken.power_w @ (taken.until_ms - taken.from_ms)) / HOUR_MS / 1000
    if len(taken.home):
        checked.parts.append(Part(meters, taken))


def _compare_with_readings(sources: Sources, name: str, part: Part, until_ms: int) -> None:
    meters, end_ms = part.meters[:_COMPARED_METERS], until_ms - until_ms % SLOT_MS
    read_w = measured_levels(sources.store, meters, end_ms - DAY_MS, end_ms).values[POWER].clip(0)
    given_w = part.intervals.slot_means_w(len(meters), end_ms - DAY_MS, len(read_w))
    both = np.isfinite(read_w + given_w)
    read_wh, given_wh = (power_w.sum(axis=0, where=both) * SLOT_MS / HOUR_MS for power_w in (read_w, given_w))
    larger_wh, smaller_wh = np.maximum(read_wh, given_wh), np.minimum(read_wh, given_wh)
    compared = (both.sum(axis=0) >= _LEAST_COMPARED_SLOTS) & (larger_wh >= _LEAST_COMPARED_WH)
    differing = compared & (larger_wh > smaller_wh * _MOST_RATIO)
    if 2 * differing.sum() > compared.sum():
        home = int(differing.argmax())
        raise InputError(
            f"{name}: disagrees with the readings of {differing.sum():,} of {compared.sum():,} meters "
            f'compared; it has {given_wh[home] / 1000:,.1f} kWh for "{meters[home]}", which read '
            f"{read_wh[home] / 1000:,.1f}; check --unit and --timezone"
        )
