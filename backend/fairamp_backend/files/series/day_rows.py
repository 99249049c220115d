"""A table with a day in each row and a column for each period becomes one with a period in each row."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fairamp_backend.files.grid import Grid
from fairamp_backend.files.limits import MAX_CELLS
from fairamp_backend.files.series.cells import Field, Kind, is_dated, is_number, parse_clock, start_of
from fairamp_backend.files.series.vocabulary import listed
from fairamp_backend.files.table import Table
from fairamp_shared.errors import InputError

VALUE = "value"
# In hours, half-hours, quarters and five minutes, with the days on which the clocks change.
_PERIODS_A_DAY = {23, 24, 25, 46, 48, 50, 92, 96, 100, 288}
_NUMBERED = re.compile(r"(?P<prefix>\D{0,20})(?P<number>\d{1,3})(?P<suffix>\D{0,12})")
_QUARTER = re.compile(r"H(?P<hour>\d\d?)Q(?P<quarter>[1-4])", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?(:\d\d|-\d\d$| - \d\d$)")
_PERIOD_WORD = re.compile(r"\W*(|h|he|hh|hr|hour|hour ending|hora|ora|p|period|sp|q|v|t|interval|kwh)[\W_]*")


def period_columns(names: Sequence[str], any_count: bool = False) -> dict[int, str]:
    """The columns that are named for periods, each with its time of day or its number from 1."""
    clocks = {p: name for p, name in enumerate(names) if _CLOCK.match(name) and parse_clock(name)}
    if len(clocks) >= 4:
        return clocks
    quarters = {p: found for p, name in enumerate(names) if (found := _QUARTER.fullmatch(name))}
    if len(quarters) >= 4:
        return {p: str(4 * (int(found["hour"]) - 1) + int(found["quarter"])) for p, found in quarters.items()}
    by_pattern: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for position, name in enumerate(names):
        if (found := _NUMBERED.fullmatch(name)) and (
            any_count or _PERIOD_WORD.fullmatch(found["prefix"].lower())
        ):
            by_pattern[found["prefix"], found["suffix"]][position] = int(found["number"])
    for numbers in by_pattern.values():
        first = min(numbers.values())
        in_order = first <= 1 and list(numbers.values()) == list(range(first, first + len(numbers)))
        if in_order and (any_count or len(numbers) in _PERIODS_A_DAY):
            return {position: str(number - first + 1) for position, number in numbers.items()}
    return {}


def has_day_rows(table: Table, fields: list[Field]) -> bool:
    stated = table.origin.options.columns_are
    if stated is not None:
        return stated == "periods"
    periods = period_columns(table.header)
    return bool(periods) and not any(field.kind in (Kind.STAMP, Kind.CLOCK) for field in fields)


def unpivot(table: Table, fields: list[Field]) -> Table:
    """The other columns are repeated. Two new ones hold each period's name and its value."""
    periods = period_columns(table.header, any_count=table.origin.options.columns_are == "periods")
    if not periods:
        raise InputError(f"{table.name}: no columns are named for periods, such as 00:30 or 1 to 24")
    # Numbers beside the periods, such as a day's total, are no series of their own.
    others = [f for f in fields if f.position not in periods and f.kind is not Kind.EMPTY]
    cells = list(table.grid.cells)
    header = [field.name for field in others]
    front = table.grid.codes[:, [field.position for field in others]]
    if not any(field.kind is Kind.DATE for field in others):
        header.append("date")
        front = np.column_stack([front, np.full(len(table), len(cells), np.int32)])
        cells.append(_date_of_title(table))
    if len(table) * len(periods) > MAX_CELLS:
        raise InputError(f"{table.name}: has more than the limit of {MAX_CELLS:,} cells")
    title, labels = _labels(list(periods.values()))
    label_codes = np.arange(len(cells), len(cells) + len(labels), dtype=np.int32)
    codes = np.column_stack(
        [
            np.repeat(front, len(periods), axis=0),
            np.tile(label_codes, len(table)),
            table.grid.codes[:, list(periods)].ravel(),
        ]
    )
    grid = Grid([*cells, *labels], codes, np.repeat(table.grid.rows, len(periods)))
    return table.with_grid(grid, [*header, title, VALUE])


def _labels(labels: list[str]) -> tuple[str, list[str]]:
    """The name of the new column of periods, and its cells."""
    if labels[0].isdecimal():
        return "period", labels
    if start_of(labels[0]) != labels[0]:
        return "start", labels
    last = parse_clock(labels[-1])
    if last is not None and last.time_ms == 0:
        return "time of day", [*labels[:-1], "24:00"]
    return "time of day", labels


def _date_of_title(table: Table) -> str:
    dates = {text for row in table.preamble for text in row if is_dated(text) and not is_number(text)}
    if len(dates) != 1:
        raise InputError(
            f"{table.name}: its columns are periods of a day, but no column gives the day, and the dates "
            f"above the header are {listed(sorted(dates))}; add a column of dates"
        )
    return dates.pop()
