"""Spans of time for many homes at once."""

from collections.abc import Iterable

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_shared.clock import HOUR_MS

# Later than any reading. Each home gets its own stretch of one long time axis.
_HOME_STRIDE_MS = 2**43


class Spans:
    """From rows of home, start and end, in that order. A home's spans do not overlap."""

    def __init__(self, rows: Iterable[tuple[int, int, int]]) -> None:
        self._rows = np.array([(-1, 0, 0), *rows], np.int64)
        home, from_ms, until_ms = self._rows.T
        self._starts = home * _HOME_STRIDE_MS + from_ms
        self._lengths_ms = until_ms - from_ms
        self._before_ms = self._lengths_ms.cumsum() - self._lengths_ms

    def of(self, home: int) -> tuple[Floats, Floats]:
        """Its starts and ends."""
        first, last = self._starts.searchsorted([home * _HOME_STRIDE_MS, (home + 1) * _HOME_STRIDE_MS])
        _, from_ms, until_ms = self._rows[first:last].T.astype(float)
        return from_ms, until_ms

    def hours_within(self, home: int | Ints, from_ms: Floats, until_ms: Floats) -> Floats:
        """How much of each stretch of time its home's spans cover."""
        hours: Floats = (self._covered_ms(home, until_ms) - self._covered_ms(home, from_ms)) / HOUR_MS
        return hours

    def _covered_ms(self, home: int | Ints, time_ms: Floats) -> Ints:
        place = home * _HOME_STRIDE_MS + time_ms.astype(np.int64)
        span = self._starts.searchsorted(place, side="right") - 1
        covered_ms: Ints = self._before_ms[span] + np.minimum(
            place - self._starts[span], self._lengths_ms[span]
        )
        return covered_ms
