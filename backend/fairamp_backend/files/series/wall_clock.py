"""What each row says of its time, before any zone is applied."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fairamp_backend.files.column import Column
from fairamp_backend.files.dates import parse_stamp
from fairamp_backend.files.options import AmbiguousError
from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field, Kind, parse_clock, start_of
from fairamp_backend.files.series.time_columns import COUNT, TimeColumns, edge
from fairamp_backend.files.spelling import quoted
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs, WrittenTimes, read_written_times
from fairamp_shared.clock import DAY_MS, HOUR_MS

_MINUTES_BY_LAST_NUMBER = {23: 60, 24: 60, 25: 60, 46: 30, 48: 30, 50: 30, 92: 15, 96: 15, 100: 15, 288: 5}
_TIGHT_RANGE = re.compile(r"(?P<dated>.* (?P<start>\d\d:\d\d))-(?P<end>\d\d:\d\d)")


@dataclass(frozen=True)
class WallClock:
    """For each row, a midnight and the time since it. That may be 24:00 or more, and is then that day's."""

    midnight_ms: Longs
    since_ms: Longs
    written: WrittenTimes
    # Known for numbered periods, whose times here are always starts.
    step_ms: int | None = None

    @property
    def local_ms(self) -> Longs:
        return self.midnight_ms + self.since_ms


def read_wall_clock(table: Table, columns: TimeColumns) -> WallClock:
    split = columns.clock is not None or bool(columns.numbers)
    written = read_written_times(_date_column(table, columns.date), daily=split)
    midnight_ms = written.local_ms // DAY_MS * DAY_MS
    if columns.clock is not None:
        clock = read_clocks(table, columns.clock)
        return WallClock(midnight_ms, clock.local_ms, clock)
    if columns.numbers:
        since_ms, step_ms = _numbered_starts(table, columns.numbers)
        return WallClock(midnight_ms, since_ms, written, step_ms)
    return WallClock(midnight_ms, written.local_ms - midnight_ms, written)


def with_row_offsets(table: Table, fields: list[Field], clock: WallClock) -> WallClock:
    """Take each row's offset from a column of zones, such as UTC, or CET and CEST, if there is one."""
    field = next((f for f in fields if f.kind is Kind.TEXT and v.ZONE.search(f.words)), None)
    if field is None or clock.written.has_offset.any():
        return clock
    column = table.column(field.position, optional=True)
    stamps = [parse_stamp(f"1970-01-01 00:00 {text}") for text in column.texts()]
    offsets_s = [stamp and stamp.offset_s for stamp in stamps]
    if None in offsets_s:
        return clock
    offset_s = np.array(offsets_s, np.int64)[column.index]
    return replace(
        clock, written=replace(clock.written, offset_s=offset_s, has_offset=np.ones(len(table), np.bool_))
    )


def read_clocks(table: Table, field: Field) -> WrittenTimes:
    """Times of day, as times on the first day of 1970."""
    column = table.column(field.position, optional=False)
    texts = column.texts()
    if field.kind is Kind.NUMBER:
        # A spreadsheet drops the zeros of 0015.
        texts = [text.zfill(4) if text.isdecimal() else text for text in texts]
    clocks = [parse_clock(text) for text in texts]
    column.reject({i: "is not a time of day such as 18:30" for i, c in enumerate(clocks) if c is None})
    offsets_s = [clock and clock.offset_s for clock in clocks]
    return WrittenTimes(
        np.array([clock.time_ms if clock else 0 for clock in clocks])[column.index],
        np.array([offset_s or 0 for offset_s in offsets_s])[column.index],
        np.array([offset_s is not None for offset_s in offsets_s])[column.index],
        np.ones(len(table), np.bool_),
    )


def _date_column(table: Table, fields: tuple[Field, ...]) -> Column:
    if len(fields) > 1:
        parts = zip(*(table.integers(field.position).tolist() for field in fields), strict=True)
        dates = table.with_column("date", (f"{year}-{month}-{day}" for year, month, day in parts))
        return dates.column(0, optional=False)
    [field] = fields
    column = table.column(field.position, optional=False)
    if _has_tight_ranges(field):
        return replace(column, cells=[_TIGHT_RANGE.sub(r"\g<dated>", text) for text in column.texts()])
    if any(start_of(text) != text for text in field.sample):
        return replace(column, cells=[start_of(text) for text in column.texts()])
    return column


def _has_tight_ranges(field: Field) -> bool:
    """Whether the last part of "2024-01-31 04:00-05:00" is an end. An offset would not follow the clock."""
    found = [_TIGHT_RANGE.fullmatch(text) for text in field.sample]
    lengths = {(_minutes(f["end"]) - _minutes(f["start"])) % 1440 for f in found if f}
    return all(found) and len(found) > 1 and len(lengths) == 1 and max(lengths) <= 60


def _minutes(clock: str) -> int:
    hour, minute = clock.split(":")
    return int(hour) * 60 + int(minute)


def _numbered_starts(table: Table, fields: tuple[Field, ...]) -> tuple[Longs, int]:
    field, *parts = fields
    column = table.column(field.position, optional=False)
    counts = [int(found["number"]) if (found := COUNT.fullmatch(text)) else -1 for text in column.texts()]
    column.reject(
        {i: "is not the number of an hour or period" for i, n in enumerate(counts) if not 0 <= n <= 300}
    )
    numbers = np.array(counts)[column.index]
    numbers -= _first_number(table, field, numbers)
    if not parts:
        step_ms = _step_ms(table, field, int(numbers.max()) + 1)
        return numbers * step_ms, step_ms
    [part] = parts
    within = table.integers(part.position, least=0, most=60)
    if v.CALENDAR["minute"].fullmatch(part.words):
        step_ms = int(np.gcd.reduce(np.append(within, 60))) * 60_000
        # Minutes 15 to 60 are ends.
        return numbers * HOUR_MS + within * 60_000 - (step_ms if within.max() == 60 else 0), step_ms
    count = int(within.max() - min(within.min(), 1) + 1)
    step_ms = _stated_step_ms(table) or HOUR_MS // next((n for n in (4, 6, 12) if count <= n), 60)
    if count == 2 and len(np.unique(numbers)) > 1:
        step_ms = _stated_step_ms(table) or HOUR_MS // 2
    return numbers * HOUR_MS + (within - min(within.min(), 1)) * step_ms, step_ms


def _first_number(table: Table, field: Field, numbers: Longs) -> int:
    """Whether the day's first period is number 0 or number 1."""
    stated = table.origin.options.stamps
    if numbers.min() == 0:
        return 0
    if not v.HOUR.search(field.words):
        return 1
    if stated is None and (numbers.max() >= 24 or edge(field) == "end"):
        return 1
    if stated is None and edge(field) is None and numbers.min() > 1:
        problem = f"{table.name}: {quoted(field.name)} has no hour 0 or 24, so it may give starts or ends"
        raise AmbiguousError(problem, "stamps", "start or end")
    return int((stated or edge(field)) != "start")


def _step_ms(table: Table, field: Field, last: int) -> int:
    if stated_ms := _stated_step_ms(table):
        return stated_ms
    if last <= 25 and v.HOUR.search(field.words):
        return HOUR_MS
    if last not in _MINUTES_BY_LAST_NUMBER:
        problem = (
            f"{table.name}: {quoted(field.name)} counts to {last}, which does not show how long a period is"
        )
        raise AmbiguousError(problem, "step", "5min, 10min, 15min, 30min or 60min")
    return _MINUTES_BY_LAST_NUMBER[last] * 60_000


def _stated_step_ms(table: Table) -> int | None:
    step = table.origin.options.step
    return None if step is None else int(step.removesuffix("min")) * 60_000
