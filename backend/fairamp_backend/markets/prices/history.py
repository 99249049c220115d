"""One series of prices or generation, from a file as it was downloaded."""

import datetime as dt
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files import TableOptions
from fairamp_backend.files.series import Periods, Request, SeriesFile, read_series
from fairamp_backend.files.series.lengths import lengths_between
from fairamp_backend.files.spelling import key, quoted
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.prices.choice import choose_series
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError

_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class History:
    """Periods in order of time. `value` is NaN where the file has none, and `local_ms` is its own clock."""

    column: str
    start_ms: NDArray[np.int64]
    local_ms: NDArray[np.int64]
    minutes: Floats
    value: Floats
    # One line on how the file was understood; empty if nothing was inferred.
    inferred: str = ""

    def announce(self) -> None:
        """Tell the user what was inferred, on standard error so that --json stays one object."""
        if self.inferred:
            print(self.inferred, file=sys.stderr)

    def between(self, first_day: dt.date | None, last_day: dt.date | None) -> "History":
        day = self.local_ms // DAY_MS
        from_first = day >= ((first_day or dt.date.min) - _EPOCH).days
        to_last = day <= ((last_day or dt.date.max) - _EPOCH).days
        kept = from_first & to_last
        if not kept.any():
            first, last = (_EPOCH + dt.timedelta(int(number)) for number in (day[0], day[-1]))
            raise InputError(f"no period lies in the chosen days; the file runs from {first} to {last}")
        return self.taking(np.flatnonzero(kept))

    def taking(self, periods: Ints) -> "History":
        return replace(
            self,
            start_ms=self.start_ms[periods],
            local_ms=self.local_ms[periods],
            minutes=self.minutes[periods],
            value=self.value[periods],
        )

    def whole_days(self) -> dict[dt.date, Floats]:
        """The hourly means of each day that has 24 hours and no value missing."""
        days, day = np.unique(self.local_ms // DAY_MS, return_inverse=True)
        cell = day * 24 + self.local_ms % DAY_MS // HOUR_MS
        minutes = np.bincount(cell, self.minutes, len(days) * 24).reshape(-1, 24)
        sums = np.bincount(cell, self.minutes * self.value, len(days) * 24).reshape(-1, 24)
        whole = (np.isclose(minutes, 60) & np.isfinite(sums)).all(axis=1)
        return {
            _EPOCH + dt.timedelta(int(number)): row / 60
            for number, row in zip(days[whole], sums[whole], strict=True)
        }


def read_history(path: Path, column: str | None = None, options: TableOptions | None = None) -> History:
    """`path` may be a folder or an archive of files that continue each other."""
    parts: list[History] = []
    notes: list[str] = []
    for file in read_series([path], Request(options or TableOptions())):
        chosen = choose_series(file, column)
        for series in chosen:
            periods = series.periods
            _check_times(file.name, periods)
            parts.append(
                History(series.name, periods.start_ms, periods.local_ms, _minutes(periods), series.read())
            )
        notes += _inferences(file, chosen[0].name, chosen[0].title)
    history = _joined(path, parts)
    return replace(history, inferred=f"{path}: {'; '.join(list(dict.fromkeys(notes))[:8])}" if notes else "")


def _inferences(file: SeriesFile, name: str, title: str) -> list[str]:
    if not file.notes and len(file.series) == 1 and key(name) in ("price", "value"):
        return []
    return [f"values are {quoted(title)}", *file.notes]


def _check_times(source: str, periods: Periods) -> None:
    for place in np.flatnonzero(np.diff(periods.start_ms) == 0)[:1]:
        raise InputError(
            f"{source} row {periods.rows[place + 1]}: its time is already in row {periods.rows[place]}; "
            "if a column tells the two apart, choose with --select COLUMN=VALUE"
        )


def _minutes(periods: Periods) -> Floats:
    """As the file states them; else until the next start, and an hour for a period that is alone."""
    if periods.length_ms is not None:
        return periods.length_ms / 60_000
    if len(periods.start_ms) == 1:
        return np.array([60.0])
    lengths_ms = lengths_between(periods.start_ms)
    return np.append(lengths_ms, lengths_ms[-1]) / 60_000


def _joined(path: Path, parts: list[History]) -> History:
    """In order of time. Downloads may overlap, if they agree."""
    if len(parts) == 1:
        return parts[0]
    if len(names := {part.column for part in parts}) > 1:
        raise InputError(f"{path}: its files hold different series: {', '.join(map(quoted, sorted(names)))}")
    every = History(
        parts[0].column,
        np.concatenate([part.start_ms for part in parts]),
        np.concatenate([part.local_ms for part in parts]),
        np.concatenate([part.minutes for part in parts]),
        np.concatenate([part.value for part in parts]),
    )
    # Of periods with one start, one that has a value comes first, and is kept.
    every = every.taking(np.lexsort((np.isnan(every.value), every.start_ms)))
    repeated = np.diff(every.start_ms) == 0
    for place in np.flatnonzero(repeated & (np.abs(np.diff(every.value)) > 0))[:1]:
        moment = dt.datetime.fromtimestamp(every.start_ms[place] / 1000, dt.UTC)
        raise InputError(f"{path}: has two different values for {moment:%Y-%m-%d %H:%M} UTC")
    return every.taking(np.flatnonzero(np.append(True, ~repeated)))
