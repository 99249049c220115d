"""A table as time series: one for each column of numbers, and each meter, register or node in its rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fairamp_backend.files.limits import MAX_SERIES
from fairamp_backend.files.reader import Upload, read_table
from fairamp_backend.files.series import rows as row_filters
from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field, Kind, describe, is_dated, is_number
from fairamp_backend.files.series.day_rows import VALUE, has_day_rows, unpivot
from fairamp_backend.files.series.header import find_series_header
from fairamp_backend.files.series.instants import closing_midnights
from fairamp_backend.files.series.keys import Keys, find_keys, is_identifier
from fairamp_backend.files.series.labelling import labelled_series
from fairamp_backend.files.series.model import Request, Series, SeriesFile
from fairamp_backend.files.series.stray_rows import stray_rows
from fairamp_backend.files.series.time_columns import TimeColumns, find_time_columns, is_calendar
from fairamp_backend.files.series.timing import Timing, read_timing
from fairamp_backend.files.series.unit_cells import with_units_in_header
from fairamp_backend.files.series.units import unit_of_preamble
from fairamp_backend.files.series.wall_clock import read_wall_clock, with_row_offsets
from fairamp_backend.files.spelling import key
from fairamp_backend.files.table import Table
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError

_PLAIN_TIMES = {"time", "timestamp", "datetime", "start", "date"}


def read_tabular(source: Upload, request: Request) -> SeriesFile:
    notes: list[str] = []
    table, fields, columns, day_rows = _open(source, request, notes)
    clock = read_wall_clock(table, columns)
    clock = with_row_offsets(table, fields, clock)
    if columns.clock is not None:
        clock = replace(clock, since_ms=clock.since_ms + DAY_MS * closing_midnights(clock))
    others = [f for f in fields if f not in columns.all and f.kind not in (Kind.STAMP, Kind.DATE, Kind.CLOCK)]
    keys = find_keys(table, others, clock.local_ms - clock.written.offset_s * 1000, request)
    values = [f for f in others if _holds_values(f, keys) and (f.name == VALUE or not day_rows)]
    # With no numbers anywhere, reading the column that should hold them says which cell is at fault.
    values = values or [field for field in others if key(field.name) in ("value", "price")]
    if not values:
        raise InputError(
            f'{table.name}: needs a column of numbers, such as "value"; its columns are '
            f"{v.listed(table.header)}"
        )
    if (int(keys.series.max()) + 1) * len(values) > MAX_SERIES:
        raise InputError(f"{table.name}: holds more than the limit of {MAX_SERIES:,} series; use --select")
    filled = row_filters.filled_rows(table, values)
    timing = read_timing(table, fields, columns, clock, keys.series, filled, request)
    kept = timing.instants.real & ~stray_rows(table, timing, keys, filled, notes)
    near = kept & row_filters.near_wanted_days(clock.local_ms, request)
    plain_time = all(key(field.name) in _PLAIN_TIMES for field in columns.all)
    if timing.at_end or clock.step_ms or not plain_time or key(columns.finest.name) != "time":
        notes.insert(0, timing.note)
    if day_rows:
        notes.insert(0, "a day in each row")
    return SeriesFile(
        table.name,
        _split(table, values, keys, timing, near if near.sum() > 1 else kept),
        notes,
        table,
        unread=[field.name for field in others if _is_unread(field, keys, values)],
        zoned=timing.zoned,
        plain_time=plain_time,
        on_change=bool(v.ON_CHANGE.search(columns.finest.words)),
        span_ms=(int(clock.local_ms.min()), int(clock.local_ms.max())),
        unit_hint=unit_of_preamble(table.preamble),
    )


def _open(source: Upload, request: Request, notes: list[str]) -> tuple[Table, list[Field], TimeColumns, bool]:
    table = read_table(source, options=request.options, finder=find_series_header)
    if any(is_dated(name) and not is_number(name) for name in table.header[:3]):
        raise InputError(
            f"{table.name} row {table.header_row}: holds a date where a column's name belongs; "
            'add a header such as "time,value", with times down the rows'
        )
    table = row_filters.blank_absent_readings(table)
    fields = describe(table)
    if (bare := with_units_in_header(table, fields)) is not table:
        table, fields = bare, describe(bare)
    if dated := [field for field in fields if field.kind in (Kind.STAMP, Kind.DATE)]:
        table = row_filters.without_footer(table, max(dated, key=lambda field: len(field.sample)), notes)
    table = row_filters.selected(table, fields, request.options.select)
    day_rows = has_day_rows(table, fields)
    if day_rows:
        table = unpivot(table, fields)
    if day_rows or notes or request.options.select:
        fields = describe(table)
    return table, fields, find_time_columns(table, fields), day_rows


def _holds_values(field: Field, keys: Keys) -> bool:
    if field is keys.meter or field in keys.labels:
        return False
    # A column without a name is a spreadsheet's spare one or, as the first, a data frame's row numbers.
    if not field.name:
        return field.kind is Kind.NUMBER and field.position > 0
    if field.kind is Kind.EMPTY:
        return not (v.REMARK.search(field.words) or v.END.search(field.words))
    return field.kind is Kind.NUMBER and not is_identifier(field) and not is_calendar(field)


def _is_unread(field: Field, keys: Keys, values: list[Field]) -> bool:
    if field.kind is not Kind.TEXT or v.REMARK.search(field.words) or keys.meter or keys.labels:
        return False
    return field not in keys.units and field not in values and not v.END.search(field.words)


def _split(table: Table, values: list[Field], keys: Keys, timing: Timing, kept: Mask) -> list[Series]:
    used = table if kept.all() else table.select(kept)
    place = np.cumsum(kept) - 1
    order = np.lexsort((timing.instants.utc_ms, keys.series))
    order = order[kept[order]]
    count = int(keys.series.max()) + 1
    rows_by_series = np.split(order, np.searchsorted(keys.series[order], np.arange(1, count)))

    def parse(position: int) -> Floats:
        return used.numbers(position, default=np.nan)

    # A wide table's columns are each read once, and need not be kept.
    numbers: Callable[[int], Floats] = cache(parse) if count > 1 else parse

    def read(position: int, rows: Ints) -> Floats:
        return numbers(position)[rows]

    series = []
    for rows, named in zip(rows_by_series, labelled_series(table, values, keys), strict=True):
        periods = timing.periods(table, rows)
        places = place[rows]
        for field, make in zip(values, named, strict=True):
            series.append(make(periods, partial(read, field.position, places)))
    return series
