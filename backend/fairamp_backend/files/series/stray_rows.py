"""Rows that an export holds by accident."""

import numpy as np

from fairamp_backend.files.series.keys import Keys
from fairamp_backend.files.series.timing import Timing
from fairamp_backend.files.table import Table
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.clock import DAY_MS, HOUR_MS

_SUNDAY = 3  # 1970 began on a Thursday.


def stray_rows(table: Table, timing: Timing, keys: Keys, filled: Mask, notes: list[str]) -> Mask:
    """Empty rows between the steps, and the few rows that an export has written twice."""
    time_ms = timing.instants.utc_ms
    stray: Mask = ~filled & (time_ms % 60_000 != 0) & (not (time_ms[filled] % 60_000).any())
    order = np.lexsort((time_ms, keys.series))
    pairs = np.flatnonzero((np.diff(time_ms[order]) == 0) & (np.diff(keys.series[order]) == 0))
    earlier, later = order[pairs], order[pairs + 1]
    copies = later[(table.grid.codes[earlier] == table.grid.codes[later]).all(axis=1)]
    # Clocks go back early on a Sunday, and two such hours may well have the same value.
    day, since_ms = np.divmod(time_ms[copies], DAY_MS)
    may_be_real = (
        (day % 7 == _SUNDAY) & (since_ms >= HOUR_MS) & (since_ms <= 4 * HOUR_MS) & (not timing.zoned)
    )
    copies = copies[~may_be_real]
    if 0 < len(copies) <= len(table) / 10:
        stray[copies] = True
        notes.append(f"{len(copies):,} rows that repeat another are left out")
    return stray
