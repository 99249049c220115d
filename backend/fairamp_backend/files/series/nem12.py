"""NEM12, in which Australia's meter data providers send interval data."""

import datetime as dt
import math
import re
from collections import defaultdict
from dataclasses import dataclass

from fairamp_backend.files.dates import EPOCH
from fairamp_backend.files.delimited import text_rows
from fairamp_backend.files.grid import cell_text
from fairamp_backend.files.series.model import Reading, SeriesFile, stated_series
from fairamp_backend.files.series.units import OTHER, unit_of_cell
from fairamp_backend.files.spelling import clean_cell, quoted
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError

# Some distributors' portals leave out the first record.
OPENING = re.compile(
    r'^"?100"?(?P<after_100>[,;\t|]) ?"?NEM1[23]'
    r'|^"?200"?(?P<after_200>[,;\t|])"?\w{10,11}"?(?P=after_200)"?[A-Z]\d',
    re.MULTILINE,
)
# Times are Australian Eastern Standard Time all year, in every state.
_OFFSET_S = 10 * 3600
# A suffix's letter is seen from the market: E is its export to the home.
_CHANNELS = {"E": "import", "B": "export"}
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")


@dataclass(frozen=True)
class _Stream:
    nmi: str
    suffix: str
    unit: str
    minutes: int


def read_nem12(data: bytes, name: str, encoding: str, separator: str) -> SeriesFile:
    readings = defaultdict(list)
    stream = None
    day: list[Reading] = []
    for number, row in text_rows(data, name, encoding, separator):
        record, *cells = [clean_cell(cell_text(cell)) for cell in row]
        where = f"{name} row {number}"
        if record == "100" and cells[:1] == ["NEM13"]:
            raise InputError(f"{name}: is NEM13, which has a reading every few months; ask for NEM12")
        if record == "200":
            stream = _stream(where, cells)
            day = []
        elif record == "300":
            if stream is None:
                raise InputError(f"{where}: a 300 record comes before any 200 record")
            day = _day(where, number, cells, stream)
            readings[stream.nmi, stream.suffix, stream.unit].append(day)
        elif record == "400":
            _blank_null_intervals(where, cells, day)
        elif stream is not None and record not in ("", "100", "500", "900"):
            raise InputError(
                f"{where}: {quoted(record)} is not a NEM12 record: 100, 200, 300, 400, 500 or 900"
            )
    if not readings:
        raise InputError(f"{name}: is NEM12 with no interval data (300 records)")
    series = [
        stated_series(
            f"{_CHANNELS.get(suffix[:1], '')} {suffix}".strip(),
            [reading for day in days for reading in day],
            unit if suffix[:1] in _CHANNELS else OTHER,
            nmi,
        )
        for (nmi, suffix, unit), days in readings.items()
    ]
    return SeriesFile(name, series, ["NEM12, in UTC+10"])


def _stream(where: str, cells: list[str]) -> _Stream:
    nmi, _configuration, _register, suffix, _stream_id, _serial, unit, minutes, *_ = [*cells, *[""] * 8]
    if not nmi or minutes not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"{where}: a 200 record needs an NMI, and an interval of 5, 15 or 30 minutes")
    return _Stream(nmi, suffix.upper(), unit_of_cell(unit) or OTHER, int(minutes))


def _day(where: str, row: int, cells: list[str], stream: _Stream) -> list[Reading]:
    date, *rest = cells or [""]
    count = 1440 // stream.minutes
    found = next((i for i, text in enumerate(rest) if _QUALITY.fullmatch(text)), len(rest))
    if found != count:
        raise InputError(
            f"{where}: has {found} values, where a day of {stream.minutes} minutes each has {count}"
        )
    try:
        midnight_ms = (dt.date.fromisoformat(date).toordinal() - EPOCH) * DAY_MS - _OFFSET_S * 1000
        values = [_number(text) for text in rest[:count]]
    except ValueError:
        raise InputError(f"{where}: a 300 record needs a date such as 20240131, and then numbers") from None
    # Null data is written as zeros.
    if rest[count : count + 1] == ["N"]:
        values = [math.nan] * count
    step_ms = stream.minutes * 60_000
    return [
        Reading(midnight_ms + i * step_ms, step_ms, _OFFSET_S, row, value) for i, value in enumerate(values)
    ]


def _number(text: str) -> float:
    number = float(text.replace(",", ".")) if text else math.nan
    if abs(number) > 1e15:
        raise ValueError(text)
    return number


def _blank_null_intervals(where: str, cells: list[str], day: list[Reading]) -> None:
    first, last, quality, *_ = [*cells, "", "", ""]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first[:9]) <= int(last[:9]) <= len(day)):
        raise InputError(f"{where}: a 400 record must name intervals of the 300 record above it")
    if quality == "N":
        for index in range(int(first) - 1, int(last)):
            day[index] = day[index]._replace(value=math.nan)
