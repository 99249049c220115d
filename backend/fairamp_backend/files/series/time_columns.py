"""Which columns give each row's time."""

import re
from dataclasses import dataclass

from fairamp_backend.files.dates import parse_stamp
from fairamp_backend.files.options import Stamps
from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field, Kind, is_dated, start_of
from fairamp_backend.files.series.units import split_unit
from fairamp_backend.files.series.zones import named_zone
from fairamp_backend.files.table import Table
from fairamp_shared.errors import InputError

_DIGIT_CLOCK = re.compile(r"[0-2]?\d\.[0-5]\d|[0-2]\d[0-5]\d([0-5]\d)?|[1-9][0-5]\d|0|15|30|45")
# Some markets mark the hour that comes twice, as in "02X" or "3B".
COUNT = re.compile(r"(?P<number>\d{1,4})([XAB*]|[.,]0+)?")
_DURATION = re.compile(r"PT\d+[HM]|\d+ ?min\w*", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column, or those of year, month and day. It may hold the time of day too."""

    date: tuple[Field, ...]
    clock: Field | None = None
    # The number of an hour or period, and then that of a part of the hour.
    numbers: tuple[Field, ...] = ()

    @property
    def all(self) -> list[Field]:
        return [*self.date, *([self.clock] if self.clock else []), *self.numbers]

    @property
    def finest(self) -> Field:
        return self.clock or (self.numbers or self.date)[0]


def edge(field: Field) -> Stamps | None:
    """Which end of the period the column says that it gives."""
    if any(start_of(text) != text for text in field.sample):
        return "start"
    if v.END.search(field.words) and not field.words.startswith(("start", "from")):
        return "end"
    return "start" if v.START.search(field.words) else None


def is_calendar(field: Field) -> bool:
    """Numbers that only count hours, days or the like."""
    patterns = (v.HOUR, v.PERIOD, v.LENGTH, *v.CALENDAR.values())
    named = any(pattern.search(field.words) for pattern in patterns) or "week" in field.words
    whole = sum(bool(COUNT.fullmatch(text)) for text in field.sample) >= 0.8 * len(field.sample)
    numbered = any(c.isdigit() for c in field.words)
    priced = re.search("price|preis|value|load", field.words)
    return named and whole and not (numbered or priced) and split_unit(field.name)[1] is None


def find_time_columns(table: Table, fields: list[Field]) -> TimeColumns:
    if stated := table.origin.options.time_column:
        parts = [stated] if v.named_columns(table.header, stated) else stated.split("+")
        fields = [fields[v.named_column(table.name, table.header, part, "--time-column")] for part in parts]
    else:
        fields = [field for field in fields if not v.NOT_THE_PERIOD.search(field.words)]
    stamps = [field for field in fields if field.kind is Kind.STAMP]
    dates = [field for field in fields if field.kind is Kind.DATE]
    date = (min(dates, key=_rank),) if dates else _year_month_day(fields)
    # A stamp that never changes beside a date is that of the export.
    if stamps and (not date or any(len(field.sample) > 1 for field in stamps) or len(table) == 1):
        return TimeColumns((min(stamps, key=_rank),))
    if not date:
        return TimeColumns((_last_resort(table, fields),))
    if clocks := [field for field in fields if _is_clock(field)]:
        clock = min(clocks, key=_rank)
        same_edge = [field for field in dates if edge(field) == edge(clock)]
        return TimeColumns(tuple(same_edge[:1]) or date, clock)
    counts = [f for f in fields if f.kind is Kind.NUMBER and f not in date and (stated or is_calendar(f))]
    return TimeColumns(date, numbers=_period_numbers(counts, bool(stated)))


def find_end_column(fields: list[Field], chosen: TimeColumns) -> Field | None:
    kind = chosen.finest.kind
    ends = [f for f in fields if f.kind is kind and edge(f) == "end" and f not in chosen.all]
    return ends[0] if ends and kind in (Kind.STAMP, Kind.CLOCK) else None


def find_length_column(fields: list[Field]) -> Field | None:
    for field in fields:
        spelled = all(_DURATION.fullmatch(text) for text in field.sample)
        if field.sample and (spelled or (v.LENGTH.search(field.words) and is_calendar(field))):
            return field
    return None


def _rank(field: Field) -> tuple[bool, bool, bool, bool, bool]:
    """Best first: one that changes, a start, one that needs no zone, one named for time."""
    stamp = parse_stamp(start_of(field.sample[0]))
    has_offset = stamp is not None and stamp.offset_s is not None
    zone = named_zone(field.name)
    absolute = has_offset or (zone is not None and zone.utcoffset(None) is not None)
    return (
        len(field.sample) == 1,
        edge(field) == "end",
        field.words != "time" and not absolute,
        edge(field) is None and field.words != "time",
        not v.TIME.search(field.words),
    )


def _is_clock(field: Field) -> bool:
    if field.kind is Kind.CLOCK:
        return not v.LENGTH.search(field.words)
    # 0.15 and 0015 are times of day only in a column that says so.
    named = v.TIME.search(field.words) or v.HOUR.search(field.words) or field.words == "klo"
    return (
        field.kind is Kind.NUMBER
        and bool(named)
        and split_unit(field.name)[1] is None
        and all(_DIGIT_CLOCK.fullmatch(text) for text in field.sample)
        and any(len(text) > 2 for text in field.sample)
    )


def _year_month_day(fields: list[Field]) -> tuple[Field, ...]:
    counts = [field for field in fields if field.kind is Kind.NUMBER]
    parts = [[f for f in counts if v.CALENDAR[part].fullmatch(f.words)] for part in ("year", "month", "day")]
    return tuple(found[0] for found in parts) if all(parts) else ()


def _period_numbers(counts: list[Field], stated: bool) -> tuple[Field, ...]:
    counts = [field for field in counts if not v.LENGTH.search(field.words)]
    hours = [field for field in counts if v.HOUR.search(field.words)]
    minutes = [field for field in counts if v.CALENDAR["minute"].fullmatch(field.words)]
    periods = [field for field in counts if v.PERIOD.search(field.words) and field not in hours]
    if hours:
        parts = [field for field in minutes + periods if len(field.sample) > 1]
        return (hours[0], *parts[:1])
    return tuple(periods[:1] or (counts[:2] if stated else []))


def _last_resort(table: Table, fields: list[Field]) -> Field:
    """Unix seconds under a name that is not known; or a column whose first bad cell will be reported."""
    named = [field for field in fields if v.TIME.search(field.words) and field.kind is not Kind.EMPTY]
    if any(field.kind is Kind.CLOCK for field in named):
        raise InputError(f"{table.name}: has times of day but no dates; add a column of dates")
    if named:
        return named[0]
    if fields and fields[0].sample and all(map(is_dated, fields[0].sample)):
        return fields[0]
    raise InputError(
        f'{table.name} row {table.header_row}: the column "time" is missing, and no other holds dates '
        f"such as 2024-01-31 18:30 (found: {v.listed(table.header, 8)})"
    )
