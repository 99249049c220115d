"""What every format is read into."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fairamp_backend.files.options import TableOptions
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Floats


@dataclass(frozen=True)
class Request:
    """How the caller wants a file read."""

    options: TableOptions
    # Load may stay on a clock whose zone is not known, and is split by meter and channel. Prices are not.
    is_load: bool = False
    meter_column: str | None = None
    # Rows well outside these days may be left unread.
    first_day: dt.date | None = None
    last_day: dt.date | None = None


@dataclass(frozen=True, eq=False)
class Periods:
    """In order of time. The columns of a table share one of these."""

    start_ms: Longs
    # From UTC, of the file's own clock.
    offset_s: Longs
    # As an editor numbers them.
    rows: Longs
    # None where only the distance between starts tells.
    length_ms: Longs | None = None
    # A counter is read at the moment of its stamp, whichever end of the period that is.
    stamped_at_end: bool = False

    @property
    def local_ms(self) -> Longs:
        return self.start_ms + self.offset_s * 1000

    @property
    def stamp_ms(self) -> Longs:
        if self.stamped_at_end and self.length_ms is not None:
            return self.start_ms + self.length_ms
        return self.start_ms


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity over time."""

    name: str
    periods: Periods
    # A value for each period, NaN where there is none. Cells are parsed only if they are wanted.
    read: Callable[[], Floats]
    unit: str | None = None
    meter: str | None = None
    # What sets it apart from the file's other series of that name: a node, a register.
    labels: Mapping[str, str] = field(default_factory=dict)
    # Its position in the table's header, if the header names it.
    column: int | None = None

    @property
    def title(self) -> str:
        return " ".join([self.name, *self.labels.values()]).strip()


@dataclass(frozen=True)
class SeriesFile:
    """`notes` say what was inferred. `table` is None for a format with a specification of its own."""

    name: str
    series: list[Series]
    notes: list[str]
    table: Table | None = None
    # Columns of text that were put to no use, and whose names do not say that they are remarks.
    unread: Sequence[str] = ()
    # False where the times are on a clock whose zone nobody has named.
    zoned: bool = True
    # The time column has the name that the manual gives it, or a usual one for it.
    plain_time: bool = False
    # A row is written when the value changes, and not at each step.
    on_change: bool = False
    # What the lines above the header say, if anything.
    unit_hint: str | None = None
    # The first and last time on its own clock, if rows far from the wanted days were left unread.
    span_ms: tuple[int, int] | None = None

    @property
    def local_span_ms(self) -> tuple[int, int]:
        if self.span_ms is not None:
            return self.span_ms
        times = np.concatenate([series.periods.local_ms for series in self.series])
        return int(times.min()), int(times.max())


class Reading(NamedTuple):
    """One period of a format that states everything about it."""

    start_ms: int
    length_ms: int
    offset_s: int
    row: int
    value: float


def stated_series(
    name: str,
    readings: list[Reading],
    unit: str | None,
    meter: str | None = None,
    labels: Mapping[str, str] | None = None,
) -> Series:
    """Of two readings for one start, the later is a revision."""
    by_start = {reading.start_ms: reading for reading in readings}
    starts, lengths, offsets, rows, values = zip(*sorted(by_start.values()), strict=True)
    periods = Periods(np.array(starts), np.array(offsets), np.array(rows), np.array(lengths))
    numbers = np.array(values, np.float64)
    return Series(name, periods, lambda: numbers, unit, meter, labels or {})


def step_text(step_ms: int) -> str:
    return f"{step_ms / 60_000:g} min" if step_ms >= 60_000 else f"{step_ms / 1000:g} s"
