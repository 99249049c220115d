"""From the wall clock to UTC, through the days on which the clocks change."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from fairamp_backend.files.options import AmbiguousError, Stamps
from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field
from fairamp_backend.files.series.time_columns import edge
from fairamp_backend.files.series.wall_clock import WallClock
from fairamp_backend.files.spelling import quoted
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs, second_passes, zone_offsets_s
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError


@dataclass(frozen=True)
class Instants:
    """The moment of each row. Those that are not `real` are empty rows for times that never were."""

    utc_ms: Longs
    offset_s: Longs
    real: Mask


def closing_midnights(clock: WallClock) -> Mask:
    """Rows at 00:00 that follow the evening of their own date, and so end that day."""
    changes = np.flatnonzero(np.diff(clock.local_ms, prepend=-1))
    day_ms, since_ms = clock.midnight_ms[changes], clock.since_ms[changes]
    closing = (since_ms[1:] == 0) & (since_ms[:-1] >= 23 * HOUR_MS) & (day_ms[1:] == day_ms[:-1])
    marked = np.repeat(np.append(False, closing), np.diff(np.append(changes, len(clock.since_ms))))
    # With one home after another, the next home's first midnight follows an evening too.
    return marked if marked.sum() == (clock.since_ms == 0).sum() else np.zeros_like(marked)


def stamped_edge(field: Field, clock: WallClock, step_ms: int) -> Stamps:
    """Starts, unless the column's name or the way that its days begin and end says otherwise."""
    if named := edge(field):
        return named
    if v.END_BY_CUSTOM.search(field.words) and step_ms < DAY_MS:
        return "end"
    if (clock.since_ms >= DAY_MS).any() and clock.since_ms.min() > 0:
        return "end"
    first_ms, last_ms = int(clock.local_ms.min()), int(clock.local_ms.max())
    whole_days = first_ms % DAY_MS == step_ms > 0 and last_ms % DAY_MS == 0
    # The manual defines a column called "time" as starts.
    return "end" if whole_days and field.words != "time" else "start"


@dataclass(frozen=True)
class Localiser:
    """`series` numbers each row's series, and `filled` marks the rows that hold a value."""

    table: Table
    field: Field
    clock: WallClock
    zone: dt.tzinfo
    series: Ints
    filled: Mask

    def starts(self) -> Instants:
        return self._shown(self.clock.local_ms)

    def ends(self, step_ms: int) -> Instants:
        """An end is what the clock showed at that moment or, as in "hour ending", its start plus a step."""
        if self.clock.since_ms.max() <= DAY_MS:
            try:
                return self._shown(self.clock.local_ms)
            except InputError:
                pass
        starts = self.counted(self.clock.since_ms - step_ms)
        return Instants(starts.utc_ms + step_ms, starts.offset_s, starts.real)

    def counted(self, since_ms: Longs) -> Instants:
        """Numbered periods either count on from midnight, or follow the clock and skip or repeat a number."""
        midnight_ms = self.clock.midnight_ms
        opening_s = zone_offsets_s(midnight_ms, self.zone)[0]
        closing_s = zone_offsets_s(midnight_ms + DAY_MS, self.zone)[0]
        day_ms = DAY_MS + (opening_s - closing_s) * 1000
        first_s, second_s = zone_offsets_s(midnight_ms + since_ms, self.zone)
        # Only counting on gives a value to a time that the clock skips, or to one past 24:00.
        local = self.filled & ~self.clock.written.has_offset
        telling = local & ((first_s < second_s) | (since_ms >= DAY_MS))
        counts_on = np.isin(midnight_ms, midnight_ms[telling])
        beyond = since_ms >= np.where(counts_on, day_ms, DAY_MS)
        for row in np.flatnonzero(beyond & self.filled)[:1]:
            raise InputError(
                f"{self._where(row)} lies beyond the {day_ms[row] / HOUR_MS:g} hours of its day in "
                f"{self.zone}; "
                "name the file's zone with --timezone"
            )
        shown = self._shown(midnight_ms + since_ms, among=~counts_on & ~beyond)
        utc_ms = np.where(counts_on, midnight_ms + since_ms - opening_s * 1000, shown.utc_ms)
        offset_s = shown.offset_s
        for row in np.flatnonzero(counts_on):
            moment = dt.datetime.fromtimestamp(utc_ms[row] / 1000, self.zone)
            offset_s[row] = (moment.utcoffset() or dt.timedelta()).total_seconds()
        return Instants(utc_ms, offset_s, ~beyond & (counts_on | shown.real))

    def _shown(self, local_ms: Longs, among: Mask | None = None) -> Instants:
        written = self.clock.written
        local = ~written.has_offset if among is None else ~written.has_offset & among
        first_s, second_s = written.offset_s.copy(), written.offset_s.copy()
        first_s[local], second_s[local] = zone_offsets_s(local_ms[local], self.zone)
        skipped = first_s < second_s
        for row in np.flatnonzero(skipped & self.filled)[:1]:
            raise InputError(
                f"{self._where(row)} does not exist in {self.zone}: the clocks went forward. "
                "If the file keeps one offset all year, name a zone that does, such as UTC or Etc/GMT-1"
            )
        stated = self.table.origin.options.repeated_hour
        repeated = np.flatnonzero(first_s > second_s)
        later = second_passes(repeated, local_ms, self.series, stated, self._where)
        first_s[later] = second_s[later]
        return Instants(local_ms - first_s * 1000, first_s, ~skipped)

    def _where(self, row: int) -> str:
        return where(self.table, self.field, row)


def where(table: Table, field: Field, row: int) -> str:
    column = table.column(field.position, optional=True)
    text = column.texts()[column.index[row]]
    return f"{table.name} row {table.row_number(row)}: {quoted(field.name)[1:-1]} {quoted(text)}"


def needs_zone(table: Table, field: Field, clock: WallClock) -> AmbiguousError:
    row = int(clock.written.has_offset.argmin())
    return AmbiguousError(f"{where(table, field, row)} does not name its time zone", "timezone", "ZONE")
