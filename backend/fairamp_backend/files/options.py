"""The choices that settle what a file does not say about itself."""

import argparse
from typing import Literal, get_args
from zoneinfo import ZoneInfo

import msgspec

from fairamp_shared.errors import InputError

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
RepeatedHour = Literal["first", "second"]
Stamps = Literal["start", "end"]
Step = Literal["5min", "10min", "15min", "30min", "60min"]
ColumnsAre = Literal["homes", "channels", "periods"]


class AmbiguousError(InputError):
    """The file can be read in two ways. `option` is the field of `TableOptions` that settles it."""

    def __init__(self, problem: str, option: str, values: str) -> None:
        super().__init__(f"{problem}; say which with --{option.replace('_', '-')} {values}")
        self.option = option


class TableOptions(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """None means: go by the evidence in the file, and refuse it if there is none."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    repeated_hour: RepeatedHour | None = None
    sheet: str | None = None
    # The rest apply to time series alone.
    time_column: str | None = None
    stamps: Stamps | None = None
    step: Step | None = None
    select: str | None = None
    columns_are: ColumnsAre | None = None

    def __post_init__(self) -> None:
        try:
            b"text".decode(self.encoding or "ascii", errors="ignore")
        except (LookupError, ValueError):
            raise InputError(f'encoding "{self.encoding}" is not known; an example is cp1252') from None
        try:
            self.zone()
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'time zone "{self.timezone}" is not known; examples are Europe/Zurich, Asia/Tehran and UTC'
            ) from None

    def zone(self) -> ZoneInfo | None:
        return None if self.timezone is None else ZoneInfo(self.timezone)


def add_table_arguments(parser: argparse.ArgumentParser, *, times: bool = True) -> None:
    """Add the flags that `table_options` reads; without `times`, only those for files that hold no dates."""
    group = parser.add_argument_group("reading files", "needed only where a file is ambiguous")
    group.add_argument("--encoding", metavar="NAME", help="the code page of a CSV file, such as cp1252")
    group.add_argument("--decimal", choices=get_args(DecimalMark), help="the decimal mark")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx file")
    if times:
        group.add_argument("--date-order", choices=get_args(DateOrder), help="order of day, month and year")
        group.add_argument("--timezone", metavar="ZONE", help="the zone of local times, such as Asia/Tehran")
        group.add_argument(
            "--repeated-hour",
            choices=get_args(RepeatedHour),
            help="which is meant by a local time that comes twice when clocks go back",
        )


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the further flags that `table_options` reads for a command that takes a time series."""
    group = parser.add_argument_group("time series", "needed only where the file's own evidence fails")
    group.add_argument("--time-column", metavar="TEXT", help="the column of times, or DATE+TIME for two")
    group.add_argument("--stamps", choices=get_args(Stamps), help="which end of its period a time marks")
    group.add_argument("--step", choices=get_args(Step), help="the length of a numbered period")
    group.add_argument(
        "--select",
        metavar="COLUMN=VALUE",
        help='keep only these rows, such as "node=HUB A"; join several conditions with ";"',
    )
    group.add_argument(
        "--columns-are",
        choices=get_args(ColumnsAre),
        help="each column is a home, a channel of one meter, or a period of its row's day",
    )


def table_options(args: argparse.Namespace) -> TableOptions:
    return TableOptions(**{name: getattr(args, name, None) for name in TableOptions.__struct_fields__})
