"""What kind of thing a cell holds, and so a column."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairamp_backend.files.dates import Stamp, parse_stamp
from fairamp_backend.files.grid import cell_text
from fairamp_backend.files.numbers import readings
from fairamp_backend.files.series.vocabulary import END, TIME, words
from fairamp_backend.files.spelling import ascii_digits, is_missing
from fairamp_backend.files.table import Table
from fairamp_shared.clock import DAY_MS, HOUR_MS

_SAMPLE = 24
_RANGE = re.compile(
    r"(?P<start>.*\d[:.]\d\d(?: ?[ap]m)?(?: ?\(?[a-z]{1,4}\)?)?) (?:[-–—]|to|bis) (\d.*)", re.I
)
_CLOCK_RANGE = re.compile(r"(?P<start>\d\d?(?:[:.]\d\d){0,2}) ?[-–—] ?\d\d?(?:[:.]\d\d){0,2}")
_CLOCK = re.compile(r"(?P<hour>\d\d?)(?:[:.h](?P<minute>[0-5]\d))?(?::00)?")
_LOOKS_LIKE_CLOCK = re.compile(
    r"\d\d?([:h]\d\d|\.\d\d\.\d\d$| ?[ap]\.?m|(\.\d\d)? ?[-–—] ?\d\d?(\.\d\d)?$)", re.I
)
# How a workbook gives the 24:00 that ends a day.
_WORKBOOK_MIDNIGHTS = ("1 day, 0:00:00", "1900-01-01T00:00:00")


class Kind(Enum):
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    NUMBER = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Field:
    """A column, judged by its name and a sample of its distinct, filled cells."""

    position: int
    name: str
    words: str
    kind: Kind
    sample: list[str]


def start_of(text: str) -> str:
    """The first time of "start - end"; any other text as it is."""
    found = _RANGE.fullmatch(text) or _CLOCK_RANGE.fullmatch(text)
    return found["start"] if found else text


def parse_clock(text: str) -> Stamp | None:
    """A time of day. It may be 25:00, on the day that the clocks go back."""
    text = start_of(ascii_digits(text))
    if text in _WORKBOOK_MIDNIGHTS:
        return Stamp({}, DAY_MS, None)
    if (plain := _CLOCK.fullmatch(text)) and int(plain["hour"]) <= 25:
        return Stamp({}, int(plain["hour"]) * HOUR_MS + int(plain["minute"] or 0) * 60_000, None)
    return parse_stamp(f"19700101 {text.zfill(4) if text.isdecimal() else text}")


def is_number(text: str, unit: str = "") -> bool:
    return readings(text, unit) != (None, None)


def is_dated(text: str) -> bool:
    return len(text) >= 5 and parse_stamp(start_of(text)) is not None


def describe(table: Table) -> list[Field]:
    spread = np.unique(np.linspace(0, len(table) - 1, _SAMPLE).astype(np.intp))
    return [_field(table, p, codes) for p, codes in enumerate(table.grid.codes[spread].T.tolist())]


def _field(table: Table, position: int, codes: list[int]) -> Field:
    name = table.header[position]
    named = words(name)
    texts = [cell_text(table.grid.cells[code]) for code in dict.fromkeys(codes)]
    sample = [text for text in texts if not is_missing(text)]
    timely = bool(TIME.search(named) or END.search(named))
    # A column such as current_a may repeat its unit in its cells.
    unit = found[0] if (found := re.search("(?<=_)[a-z]+$", name)) else ""
    if sample and not timely and all(is_number(text, unit) for text in sample[:8]):
        return Field(position, name, named, Kind.NUMBER, sample)
    # Rows at even distances may all be midnights, or all be empty.
    distinct = [text for text in table.column(position, optional=True).texts() if not is_missing(text)]
    sample = list(dict.fromkeys(distinct[:_SAMPLE] + sample))
    return Field(position, name, named, _column_kind(sample, timely, unit), sample)


def _column_kind(sample: list[str], timely: bool, unit: str) -> Kind:
    """Some cells are enough, so that a bad one is reported by its row and does not hide its column."""
    if not sample:
        return Kind.EMPTY
    count = Counter(_cell_kind(text, timely, unit) for text in sample)
    if 2 * (count[Kind.STAMP] + count[Kind.DATE]) >= len(sample):
        return Kind.STAMP if count[Kind.STAMP] else Kind.DATE
    if 2 * count[Kind.CLOCK] >= len(sample):
        return Kind.CLOCK
    return Kind.NUMBER if 3 * count[Kind.NUMBER] >= len(sample) else Kind.TEXT


def _cell_kind(text: str, timely: bool, unit: str) -> Kind:
    number = is_number(text, unit)
    if (timely or not number) and (stamp := parse_stamp(start_of(text))):
        return Kind.DATE if stamp.time_ms == 0 and stamp.offset_s is None else Kind.STAMP
    if number:
        return Kind.NUMBER
    return Kind.CLOCK if _LOOKS_LIKE_CLOCK.match(ascii_digits(text)) and parse_clock(text) else Kind.TEXT
