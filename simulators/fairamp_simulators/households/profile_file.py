"""Read PROFILES.csv: `time` and a column a home, or `time`, `meter` and `value`."""

import argparse
import datetime as dt
import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files import Table, TableOptions, Times, add_table_arguments, read_table, table_options
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.cli.arguments import number
from fairamp_shared.errors import InputError
from fairamp_shared.wire import MAX_CURRENT_A
from fairamp_simulators.households.profiles import NOMINAL_VOLTAGE_V, Profiles
from fairamp_simulators.households.steps import MAX_VALUES, even_steps, fill_gaps

UNITS = ("kW", "kWh", "A")
_ALIASES = {
    "time": ("timestamp", "datetime", "start", "date"),
    "meter": ("meter_id",),
    "value": ("kW", "kWh", "current_a"),
}
_NOT_HOMES = ("time", "date", "end", "remark", "remarks", "note", "notes", "comment", "comments")


@dataclass(frozen=True)
class ProfileOptions:
    """The days are those of the file's own clock, and both are included."""

    unit: str
    voltage_v: float = NOMINAL_VOLTAGE_V
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    gaps: str | None = None
    table: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"say with --unit whether the profiles are in {', '.join(UNITS)}")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise InputError(f"--to {self.last_day} is before --from {self.first_day}")


def add_profile_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `profile_options` reads, including those of `add_table_arguments`."""
    spellings = {unit.lower(): unit for unit in UNITS}
    group = parser.add_argument_group("load profiles")
    group.add_argument(
        "--unit",
        choices=UNITS,
        type=lambda text: spellings.get(text.lower(), text),
        help="of the file's values; kWh is the energy of each step",
    )
    group.add_argument(
        "--voltage-v",
        type=number(50, 50_000),
        default=NOMINAL_VOLTAGE_V,
        metavar="V",
        help="converts kW and kWh to amperes (default 230)",
    )
    group.add_argument("--from", dest="first_day", type=_day, metavar="DATE", help="the first day to use")
    group.add_argument(
        "--to", dest="last_day", type=_day, metavar="DATE", help="the last day to use, included"
    )
    group.add_argument(
        "--gaps", choices=("hold", "zero"), help="fill gaps of any length with the last value or with zero"
    )
    add_table_arguments(parser)


def profile_options(args: argparse.Namespace) -> ProfileOptions:
    return ProfileOptions(
        args.unit, args.voltage_v, args.first_day, args.last_day, args.gaps, table_options(args)
    )


def read_profiles(path: Path, options: ProfileOptions) -> Profiles:
    table = read_table(path, ["time"], aliases=_ALIASES, options=options.table)
    long = "meter" in table
    row_meters = table.ids("meter") if long else [""] * len(table)
    times = _times(table, row_meters)
    homes = {meter: home for home, meter in enumerate(dict.fromkeys(row_meters))}
    row_homes = np.array([homes[meter] for meter in row_meters])
    first_ms, step_ms, slots = even_steps(table, times.utc_ms, row_homes)

    chosen = _rows_of_days(table, times.local_ms, options)
    table, slots, offsets_s = table.select(chosen), slots[chosen], times.offset_s[chosen]
    start_ms = first_ms + int(slots.min()) * step_ms
    slots -= slots.min()
    if long:
        meters, values = _long_values(table, slots, row_homes[chosen], list(homes))
    else:
        meters, values = _wide_values(table, slots)

    amperes_each = {"A": 1.0, "kW": 1000 / options.voltage_v, "kWh": 3.6e9 / step_ms / options.voltage_v}
    values *= amperes_each[options.unit]
    gaps = np.isnan(values)
    offset_minutes = int(offsets_s[slots.argmin()]) // 60
    profiles = Profiles(meters, start_ms, step_ms / 1000, values, offset_minutes, int(gaps.sum()))
    fill_gaps(table.name, profiles, gaps, options.gaps)
    if (peaks_a := np.abs(values).max(axis=0)).max() > MAX_CURRENT_A:
        raise InputError(
            f'{table.name}: "{meters[peaks_a.argmax()]}" would draw {peaks_a.max():,.0f} A; '
            f"are the values really in {options.unit}?"
        )
    return profiles


def _day(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a date such as 2024-01-31') from None


def _times(table: Table, row_meters: list[str]) -> Times:
    if "date" in table:
        table = table.with_column("time", table.dated_texts("date", "time"))
    # With no zone given, the file's clock is taken as it stands.
    return table.times("time", zone=dt.UTC, series=row_meters)


def _rows_of_days(table: Table, local_ms: NDArray[np.int64], options: ProfileOptions) -> Mask:
    days = local_ms.astype("datetime64[ms]").astype("datetime64[D]")
    first, last = (
        np.datetime64(options.first_day or dt.date.min),
        np.datetime64(options.last_day or dt.date.max),
    )
    chosen: Mask = (first <= days) & (days <= last)
    if not chosen.any():
        raise InputError(
            f"{table.name}: has no rows on those days; it runs from {days.min()} to {days.max()}"
        )
    return chosen


def _wide_values(table: Table, slots: NDArray[np.int64]) -> tuple[list[str], Floats]:
    for total in ("total", "sum"):
        if total in table:
            raise InputError(f'{table.name}: the column "{total}" would count as a home; remove or rename it')
    others = {table.position(name) for name in _NOT_HOMES if name in table}
    # A column without a name is a spreadsheet's spare one or, as the first, a data frame's row numbers.
    columns = [
        p
        for p, name in enumerate(table.header)
        if p not in others and (name or (p and table.filled(p).any()))
    ]
    if not columns:
        raise InputError(f'{table.name}: needs a column for each home, or the columns "meter" and "value"')
    meters = table.header_ids(columns)
    values = _no_values(table, slots, len(meters))
    for home, column in enumerate(columns):
        values[slots, home] = table.numbers(column, default=math.nan)
    return meters, values


def _long_values(
    table: Table, slots: NDArray[np.int64], row_homes: NDArray[np.int64], meters: list[str]
) -> tuple[list[str], Floats]:
    values = _no_values(table, slots, len(meters))
    values[slots, row_homes] = table.numbers(table.position("value"), default=math.nan)
    return meters, values


def _no_values(table: Table, slots: NDArray[np.int64], homes: int) -> Floats:
    steps = int(slots.max()) + 1
    if steps * homes > MAX_VALUES:
        raise InputError(
            f"{table.name}: {steps:,} steps of {homes:,} homes are over the limit of {MAX_VALUES:,} values; "
            "pick fewer days with --from and --to"
        )
    return np.full((steps, homes), np.nan)
