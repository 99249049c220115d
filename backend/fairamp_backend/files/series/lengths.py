"""How long periods are."""

import re

import numpy as np

from fairamp_backend.files.series.cells import Field, Kind
from fairamp_backend.files.series.wall_clock import WallClock, read_clocks
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs, read_written_times
from fairamp_backend.foundation.arrays import Ints
from fairamp_shared.clock import DAY_MS, HOUR_MS

# Loggers stamp their readings a little early or late.
JITTER = 0.2
USUAL_STEPS_MS = [1000 * s for s in (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)]


def waits_ms(time_ms: Longs, series: Ints) -> Longs:
    """From each time to the next, different one of its series."""
    order = np.lexsort((time_ms, series))
    waits = np.diff(time_ms[order])
    return np.extract((np.diff(series[order]) == 0) & (waits > 0), waits)


def usual_step_ms(waits: Longs) -> int:
    # A low quantile, because missing rows only ever make a wait longer.
    typical_ms = int(np.quantile(waits, 0.25, method="lower"))
    if not (waits % typical_ms).any():
        return typical_ms
    return next((ms for ms in USUAL_STEPS_MS if abs(typical_ms - ms) <= JITTER * ms), typical_ms)


def lengths_between(time_ms: Longs) -> Longs:
    """Each wait as a period's length. One that is unlike its shorter neighbour holds absent rows too."""
    steps = np.diff(time_ms)
    endless = np.iinfo(np.int64).max
    before, after = np.append(endless, steps[:-1]), np.append(steps[1:], endless)
    regular = (steps == before) | (steps == after)
    return np.where(regular, steps, np.minimum(steps, np.minimum(before, after)))


def lengths_before(end_ms: Longs, step_ms: int) -> Longs:
    """The lengths of periods from their ends: the usual step, unless the file has stretches of another."""
    waits = np.diff(end_ms)
    stretch = (waits[2:] == waits[1:-1]) & (waits[2:] == waits[:-2]) & (waits[2:] != step_ms)
    if not stretch.any() or not waits.all():
        return np.full(len(end_ms), step_ms, np.int64)
    lengths = lengths_between(end_ms)
    return np.append(lengths[0], lengths)


def stated_lengths_ms(table: Table, field: Field) -> Longs:
    """From a column of "PT15M", "60 min" or bare numbers; 0 where a cell is empty."""
    column = table.column(field.position, optional=True)
    return np.array([_duration_ms(text) for text in column.texts()], np.int64)[column.index]


def lengths_to_ends_ms(table: Table, field: Field, clock: WallClock) -> Longs:
    if field.kind is Kind.CLOCK:
        lengths = (read_clocks(table, field).local_ms - clock.since_ms) % DAY_MS
    else:
        ends = read_written_times(table.column(field.position, optional=True))
        lengths = ends.local_ms - clock.local_ms - (ends.offset_s - clock.written.offset_s) * 1000
    # Some exports end a period at 00:14 or 00:14:59.
    five_minutes = HOUR_MS // 12
    short_by = -lengths % five_minutes
    return np.where(short_by <= 60_000, lengths + short_by, lengths)


def _duration_ms(text: str) -> int:
    found = re.fullmatch(r"(?:PT)?(?P<count>\d{1,6}) ?(?P<in_hours>h?)\w*", text, re.IGNORECASE)
    if found is None:
        return 0
    if found["in_hours"]:
        return int(found["count"]) * HOUR_MS
    # No meter has a period of 300 minutes, and many have one of 300 seconds.
    return int(found["count"]) * (1000 if text in ("300", "600", "900", "1800", "3600") else 60_000)
