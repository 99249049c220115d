"""The choices that settle how load profiles are read, and their flags."""

import argparse
import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, get_args

from fairamp_backend.files import TableOptions, add_series_arguments, add_table_arguments, table_options
from fairamp_shared.cli.arguments import number
from fairamp_shared.errors import InputError
from fairamp_shared.wire import MAX_CURRENT_A

NOMINAL_VOLTAGE_V = 230.0
UNITS = ("kW", "kWh", "W", "Wh", "A")
# 460 kW at 230 V. Above it lie watts taken for kilowatts, and counters taken for loads.
PLAUSIBLE_HOME_A = 2000.0

ValueKind = Literal["intervals", "counters", "samples"]


@dataclass(frozen=True)
class ProfileOptions:
    """None means: go by the file. The days are those of the file's own clock, and both are included."""

    unit: str | None = None
    voltage_v: float = NOMINAL_VOLTAGE_V
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    gaps: str | None = None
    table: TableOptions = field(default_factory=TableOptions)
    values: ValueKind | None = None
    columns: tuple[str, ...] = ()
    export_columns: tuple[str, ...] = ()
    meter_column: str | None = None
    one_home: bool = False
    max_home_a: float = PLAUSIBLE_HOME_A

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in UNITS:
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
        help="of the values, where the file does not state it; kWh is the energy of each step",
    )
    group.add_argument(
        "--voltage-v",
        type=number(50, 50_000),
        default=NOMINAL_VOLTAGE_V,
        metavar="V",
        help="converts power and energy to amperes (default 230)",
    )
    group.add_argument("--from", dest="first_day", type=_day, metavar="DATE", help="the first day to use")
    group.add_argument(
        "--to", dest="last_day", type=_day, metavar="DATE", help="the last day to use, included"
    )
    group.add_argument(
        "--gaps", choices=("hold", "zero"), help="fill gaps of any length with the last value or with zero"
    )
    group.add_argument(
        "--values",
        choices=get_args(ValueKind),
        help="each is for its interval, is a counter's reading, or holds until the next sample",
    )
    group.add_argument(
        "--column", action="append", metavar="TEXT", help="a column or register that holds load; repeatable"
    )
    group.add_argument(
        "--export-column", action="append", metavar="TEXT", help="one that is subtracted from it; repeatable"
    )
    group.add_argument("--meter-column", metavar="TEXT", help="the column that names each row's home")
    group.add_argument("--one-home", action="store_true", help="the files are months or channels of one home")
    group.add_argument(
        "--max-home-a",
        type=number(1, MAX_CURRENT_A),
        default=PLAUSIBLE_HOME_A,
        metavar="N",
        help=f"a home that draws more is taken for a misreading (default {PLAUSIBLE_HOME_A:g})",
    )
    add_series_arguments(parser)
    add_table_arguments(parser)


def profile_options(args: argparse.Namespace) -> ProfileOptions:
    return ProfileOptions(
        unit=args.unit,
        voltage_v=args.voltage_v,
        first_day=args.first_day,
        last_day=args.last_day,
        gaps=args.gaps,
        table=table_options(args),
        values=args.values,
        columns=tuple(args.column or ()),
        export_columns=tuple(args.export_column or ()),
        meter_column=args.meter_column,
        one_home=args.one_home,
        max_home_a=args.max_home_a,
    )


def _day(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a date such as 2024-01-31') from None
