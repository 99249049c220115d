"""Interval data: each home's mean power over stretches of up to an hour, as a meter's load profile has it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.telemetry.store import SLOT_MS

MINUTE_MS = 60_000
# An hour, read a little late.
LONGEST_INTERVAL_MS = 65 * MINUTE_MS
# Later than any interval. Each home gets its own stretch of one long time axis.
_HOME_STRIDE_MS = 2**43
# Far too little to be paid for.
_TRACE_W = 0.01


def imported_w(net_w: Floats) -> Floats:
    """A home that exports keeps a trace of import, as nothing at all is the sign of having no supply."""
    return np.where(net_w < 0, _TRACE_W, net_w)


class Intervals(NamedTuple):
    """By home and then by time. A home's intervals do not overlap. `power_w` is net import, at least 0."""

    home: Ints
    from_ms: Ints
    until_ms: Ints
    power_w: Floats

    @classmethod
    def none(cls) -> "Intervals":
        return cls(np.zeros(0, np.intp), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def joined(cls, parts: Iterable["Intervals"]) -> "Intervals":
        """Of parts that do not overlap."""
        whole = cls._make(map(np.concatenate, zip(cls.none(), *parts, strict=True)))
        return whole.select(whole._starts.argsort(kind="stable"))

    def select(self, rows: Mask | Ints | slice) -> "Intervals":
        return Intervals._make(column[rows] for column in self)

    def of(self, home: int) -> "Intervals":
        return self.select(slice(*self.home.searchsorted([home, home + 1])))

    def filled_from(self, other: "Intervals") -> "Intervals":
        """With those of the other that overlap none of these."""
        return Intervals.joined([self, other.select(~self.overlap(other))])

    def without_overlaps(self) -> "Intervals":
        """Of sorted intervals that may overlap, each that starts after all earlier ones have ended."""
        return self.select(self._starts >= np.maximum.accumulate(np.append(0, self._ends))[:-1])

    def without_bridges(self) -> "Intervals":
        """But for each that is much longer than those on both sides: the meter was silent within it."""
        lengths_ms = self.until_ms - self.from_ms
        adjoining = self._starts[1:] == self._ends[:-1]
        bridge = np.zeros(len(lengths_ms), bool)
        longest_beside_ms = np.maximum(lengths_ms[:-2], lengths_ms[2:])
        bridge[1:-1] = adjoining[:-1] & adjoining[1:] & (2 * lengths_ms[1:-1] > 3 * longest_beside_ms)
        return self.select(~bridge)

    def overlap(self, other: "Intervals") -> Mask:
        """For each of the other's, whether it shares time with one of these."""
        return self._sum_until(other._ends, 1) > self._sum_until(other._starts, 1)

    def include(self, other: "Intervals") -> Mask:
        """For each of the other's, whether one of these is the same, to the precision that is stored."""
        if not len(self.home):
            return np.zeros(len(other.home), bool)
        row = self._starts.searchsorted(other._starts).clip(max=len(self.home) - 1)
        same_time = (self._starts[row] == other._starts) & (self._ends[row] == other._ends)
        same: Mask = same_time & np.isclose(self.power_w[row], other.power_w, rtol=1e-6)
        return same

    def covered_ms(self, homes: Ints, from_ms: int, until_ms: int) -> Floats:
        origins = homes * _HOME_STRIDE_MS
        return self._sum_until(origins + until_ms, 1) - self._sum_until(origins + from_ms, 1)

    def slot_means_w(self, homes: int, start_ms: int, slots: int) -> Floats:
        """`[slot, home]`, NaN unless the whole slot is known."""
        edges = (start_ms + SLOT_MS * np.arange(slots + 1))[:, None] + np.arange(homes) * _HOME_STRIDE_MS
        whole = np.diff(self._sum_until(edges, 1), axis=0) == SLOT_MS
        means_w = np.diff(self._sum_until(edges, self.power_w), axis=0) / SLOT_MS
        return np.where(whole, means_w.round(3), np.nan)

    @property
    def _starts(self) -> Ints:
        return self.home * _HOME_STRIDE_MS + self.from_ms

    @property
    def _ends(self) -> Ints:
        return self.home * _HOME_STRIDE_MS + self.until_ms

    def _sum_until(self, places: Ints, rates: Floats | float) -> Floats:
        """The integral of each interval's rate over milliseconds, up to these places on the long axis."""
        if not len(self.home):
            return np.zeros(places.shape)
        starts, lengths_ms = self._starts, self.until_ms - self.from_ms
        rates = np.broadcast_to(np.asarray(rates, float), starts.shape)
        before = np.append(0, (lengths_ms * rates).cumsum())
        row = (starts.searchsorted(places, side="right") - 1).clip(0)
        total: Floats = before[row] + (places - starts[row]).clip(0, lengths_ms[row]) * rates[row]
        return total
