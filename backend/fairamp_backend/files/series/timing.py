"""The periods of each series in a table."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from fairamp_backend.files.series import lengths
from fairamp_backend.files.series.cells import Field
from fairamp_backend.files.series.instants import Instants, Localiser, needs_zone, stamped_edge
from fairamp_backend.files.series.model import Periods, Request
from fairamp_backend.files.series.time_columns import TimeColumns, find_end_column, find_length_column
from fairamp_backend.files.series.wall_clock import WallClock
from fairamp_backend.files.series.zones import choose_zone
from fairamp_backend.files.spelling import quoted
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.errors import InputError


@dataclass(frozen=True)
class Timing:
    """When each row of a table is. `step_ms` is 0 if no series has two times."""

    instants: Instants
    at_end: bool
    step_ms: int
    length_ms: Longs | None
    zoned: bool
    note: str

    def periods(self, table: Table, rows: Ints) -> Periods:
        """Of one series, whose `rows` are in order of time."""
        time_ms = self.instants.utc_ms[rows]
        length_ms = (
            None if self.length_ms is None else _consistent(time_ms, self.length_ms[rows], self.at_end)
        )
        if self.at_end:
            length_ms = lengths.lengths_before(time_ms, self.step_ms) if length_ms is None else length_ms
            time_ms = time_ms - length_ms
        numbers = table.grid.rows[rows].astype(np.int64)
        return Periods(time_ms, self.instants.offset_s[rows], numbers, length_ms, self.at_end)


def read_timing(
    table: Table,
    fields: list[Field],
    columns: TimeColumns,
    clock: WallClock,
    series: Ints,
    filled: Mask,
    request: Request,
) -> Timing:
    field = columns.finest
    names = [part.name for part in columns.all]
    zone = choose_zone(table, " ".join(names), fields)
    absolute = bool(clock.written.has_offset.all())
    if zone is None and not absolute and not request.is_load:
        raise needs_zone(table, field if columns.clock else columns.date[0], clock)
    waits = lengths.waits_ms(clock.local_ms - clock.written.offset_s * 1000, series)
    stated_ms = int(request.options.step.removesuffix("min")) * 60_000 if request.options.step else 0
    step_ms = clock.step_ms or (lengths.usual_step_ms(waits) if len(waits) else stated_ms)
    at_end = (
        clock.step_ms is None and (request.options.stamps or stamped_edge(field, clock, step_ms)) == "end"
    )
    length_ms = None
    if clock.step_ms or not len(waits) or (waits != step_ms).any():
        length_ms = _stated_lengths(table, fields, columns, clock, at_end)
    if length_ms is None and not len(waits) and stated_ms:
        length_ms = np.full(len(table), stated_ms)
    if at_end and not step_ms:
        raise InputError(
            f"{table.name}: needs each period's start or a second time, and {quoted(field.name)} is its end; "
            "give its length with --step"
        )
    localiser = Localiser(table, field, clock, zone or dt.UTC, series, filled)
    if clock.step_ms:
        instants = localiser.counted(clock.since_ms)
        what = "numbers the periods"
    else:
        instants = localiser.ends(step_ms) if at_end else localiser.starts()
        what = "gives ends" if at_end else "gives starts"
    where = "" if absolute else f" in {zone}" if zone else " on the file's own clock"
    note = f"{' with '.join(quoted(name) for name in names if name) or 'the first column'} {what}{where}"
    timing = Timing(instants, at_end, step_ms, length_ms, absolute or zone is not None, note)
    return replace(timing, length_ms=np.full(len(table), step_ms)) if clock.step_ms else timing


def _stated_lengths(
    table: Table, fields: list[Field], columns: TimeColumns, clock: WallClock, at_end: bool
) -> Longs | None:
    if clock.step_ms:
        return None
    if length := find_length_column(fields):
        return lengths.stated_lengths_ms(table, length)
    if not at_end and (end := find_end_column(fields, columns)):
        return lengths.lengths_to_ends_ms(table, end, clock)
    return None


def _consistent(time_ms: Longs, length_ms: Longs, at_end: bool) -> Longs | None:
    """The stated lengths, if they are whole minutes that fit between the times."""
    if len(length_ms) > 2:
        # Across a change of the clocks, one period's local end is an hour off.
        inner, before = length_ms[1:-1], length_ms[:-2]
        odd = (before == length_ms[2:]) & ((inner - before) % 3_600_000 == 0)
        length_ms = np.concatenate([length_ms[:1], np.where(odd, before, inner), length_ms[-1:]])
    whole = not (length_ms % 60_000).any() and not (time_ms % 60_000).any() and bool((length_ms > 0).all())
    fit = ((length_ms[1:] if at_end else length_ms[:-1]) <= np.diff(time_ms)).all()
    return length_ms if whole and fit else None
