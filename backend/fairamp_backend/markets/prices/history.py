"""One column of a file from ENTSO-E or SMARD, or of a plain table of times and values."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fairamp_backend.files import Table, TableOptions, Times, read_table
from fairamp_backend.files.spelling import key, quoted
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError

_EPOCH = dt.date(1970, 1, 1)
_START = re.compile(r"mtu|datumvon|start|time|date|datum|zeit|period")
_END = re.compile(r"end|to$|until|bis$|(time|date|datetime|datum|zeit|period)(end|to|until|bis)")
_DATE, _CLOCK = re.compile(r"date|datum|day"), re.compile(r"(time|zeit|uhrzeit|start)(utc|cetcest)?")
_NO_VALUES = re.compile(r"currency|area|sequence|intradayperiod|bzn|minutes")
# What the time column's name says of its zone. SMARD names none, and means Germany's.
_ZONES = {
    "cetcest": "Europe/Berlin",
    "datumvon": "Europe/Berlin",
    "eeteest": "Europe/Helsinki",
    "wetwest": "Europe/Lisbon",
    "utc": "UTC",
}
# Taken when no column is chosen: ENTSO-E's day-ahead price, SMARD's own zone, or what is plainly the price.
_USUAL = (r"dayaheadprice.*", r"(deutschlandluxemburg|germanyluxembourg).*", r"(price|preis|value).*")
_OFFSETS = {
    "CET": "+01:00",
    "CEST": "+02:00",
    "EET": "+02:00",
    "EEST": "+03:00",
    "WET": "+00:00",
    "WEST": "+01:00",
    "UTC": "+00:00",
}


@dataclass(frozen=True)
class History:
    """Periods in order of time. `value` is NaN where the file has none, and `local_ms` is its own clock."""

    column: str
    start_ms: NDArray[np.int64]
    local_ms: NDArray[np.int64]
    minutes: Floats
    value: Floats

    def between(self, first_day: dt.date | None, last_day: dt.date | None) -> "History":
        day = self.local_ms // DAY_MS
        kept = (day >= ((first_day or dt.date.min) - _EPOCH).days) & (
            day <= ((last_day or dt.date.max) - _EPOCH).days
        )
        if not kept.any():
            first, last = (_EPOCH + dt.timedelta(int(number)) for number in (day[0], day[-1]))
            raise InputError(f"no period lies in the chosen days; the file runs from {first} to {last}")
        return History(
            self.column, self.start_ms[kept], self.local_ms[kept], self.minutes[kept], self.value[kept]
        )

    def whole_days(self) -> dict[dt.date, Floats]:
        """The hourly means of each day that has 24 hours and no value missing."""
        days, day = np.unique(self.local_ms // DAY_MS, return_inverse=True)
        cell = day * 24 + self.local_ms % DAY_MS // HOUR_MS
        minutes, sums = (
            np.bincount(cell, w, len(days) * 24).reshape(-1, 24)
            for w in (self.minutes, self.minutes * self.value)
        )
        whole = (np.isclose(minutes, 60) & np.isfinite(sums)).all(axis=1)
        return {
            _EPOCH + dt.timedelta(int(number)): row / 60
            for number, row in zip(days[whole], sums[whole], strict=True)
        }


def read_history(path: Path, column: str | None = None, options: TableOptions | None = None) -> History:
    options = options or TableOptions()
    table = read_table(path, options=replace(options, timezone=None))
    names = [key(name) for name in table.header]
    time_columns = _time_columns(table, names)
    value_column, label = _choose(table, names, time_columns, column), table.header[time_columns[-1]]
    named_zone = next((ZoneInfo(zone) for word, zone in _ZONES.items() if word in key(label)), None)
    zone = options.zone() or named_zone

    starts = table.with_column(label, map(_start_of, table.dated_texts(*time_columns)))
    kept = np.ones(len(table), dtype=bool)
    if zone is not None:
        # ENTSO-E lists the hour that the clocks skip, with no value.
        empty, local_ms = np.flatnonzero(~table.filled(value_column)), starts.times(0, zone=dt.UTC).local_ms
        kept[[row for row in empty if _is_skipped(int(local_ms[row]), zone)]] = False
    table, starts = table.select(kept), starts.select(kept)
    times = starts.times(0, zone=zone, series=[0] * len(table))
    order = _in_order(table, times)
    start_ms = times.utc_ms[order]
    values = table.numbers(value_column, default=math.nan)[order]
    return History(table.header[value_column], start_ms, times.local_ms[order], _minutes(start_ms), values)


def _time_columns(table: Table, names: list[str]) -> list[int]:
    """The column of starts, or that of dates and that of times of day."""
    split = [[i for i, name in enumerate(names) if part.fullmatch(name)] for part in (_DATE, _CLOCK)]
    if all(split):
        return [found[0] for found in split]
    start = next((i for i, name in enumerate(names) if _START.match(name) and not _END.match(name)), 0)
    if _END.match(names[start]):
        raise InputError(
            f"{table.name}: needs each period's start, and {quoted(table.header[start])} is its end"
        )
    return [start]


def _choose(table: Table, names: list[str], time_columns: list[int], wanted: str | None) -> int:
    offered = [
        i
        for i, name in enumerate(names)
        if name and i not in time_columns and not (_END.match(name) or _NO_VALUES.match(name))
    ]
    if wanted is not None:
        exact = [i for i in offered if key(wanted) in (names[i], key(re.split(r"[\[(]", table.header[i])[0]))]
        found = exact or [i for i in offered if key(wanted) in names[i]]
    else:
        usual = ([i for i in offered if re.fullmatch(pattern, names[i])] for pattern in _USUAL)
        found = next(filter(None, usual), offered)
    if len(found) != 1:
        listed = ", ".join(quoted(table.header[i]) for i in (found or offered)[:30]) or "none"
        problem = "several columns fit" if found else "no column fits"
        problem += "" if wanted is None else f" {quoted(wanted)}"
        raise InputError(f"{table.name}: {problem}; choose with --column from: {listed}")
    return found[0]


def _start_of(text: str) -> str:
    """From "start - end", where a time near a clock change may carry the name of its zone."""
    start = re.split(" [-–—] ", text)[0]
    return re.sub(r"\s*\((\w+)\)$", lambda name: _OFFSETS.get(name[1], name[0]), start)


def _is_skipped(local_ms: int, zone: ZoneInfo) -> bool:
    local = (dt.datetime.fromtimestamp(0, dt.UTC) + dt.timedelta(milliseconds=local_ms)).replace(tzinfo=zone)
    return local.astimezone(dt.UTC).astimezone(zone).time() != local.time()


def _in_order(table: Table, times: Times) -> Ints:
    order = np.argsort(times.utc_ms, kind="stable")
    for place in np.flatnonzero(np.diff(times.utc_ms[order]) == 0)[:1]:
        table.reject(
            int(order[place + 1]), f"its time is already in row {table.row_number(int(order[place]))}"
        )
    return order


def _minutes(start_ms: NDArray[np.int64]) -> Floats:
    """Until the next start, except before absent rows: a step unlike its shorter neighbour is a gap."""
    steps = np.diff(start_ms) / 60_000
    if not len(steps):
        return np.array([60.0])
    before, after = np.append(np.inf, steps[:-1]), np.append(steps[1:], np.inf)
    lengths = np.where(
        (steps == before) | (steps == after), steps, np.minimum(steps, np.minimum(before, after))
    )
    return np.append(lengths, lengths[-1])
