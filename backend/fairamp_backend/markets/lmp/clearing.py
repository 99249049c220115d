"""A cleared market: its prices, how they move with load, and over what range."""

from functools import cached_property

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.lmp.margins import Margins
from fairamp_backend.markets.lmp.solution import NEAR, Solution
from fairamp_backend.markets.model import Progress, no_progress

_ROUNDING = 1e-9
_BUSES_AT_ONCE = 32


class Clearing(Solution):
    @property
    def degenerate(self) -> bool:
        """The prices hold on one side only: a limit is reached without binding."""
        return self._margins.least < NEAR

    def sensitivity(self, buses: Ints | slice = slice(None)) -> Floats:
        """`A[m, n]`, the rise in price at n for each MW of charging at m, for these m. It is symmetric."""
        rise: Floats = self.rows[:, buses].T @ self.dual_per_bound @ self.rows
        return rise

    def valid_range_mw(self, buses: Ints, progress: Progress = no_progress) -> Floats:
        """For each of these buses, the least and most charging over which its row of A holds."""
        ranges = []
        for first in range(0, len(buses), _BUSES_AT_ONCE):
            progress(first / len(buses))
            ranges.append(self._margins.valid_range_mw(buses[first : first + _BUSES_AT_ONCE]))
        return np.vstack(ranges)

    def corrected(self) -> "Clearing":
        """Close to where a limit starts to bind, an interior point may misjudge it. This puts that right."""
        best = self
        while best._margins.least <= -_ROUNDING:
            other = Clearing(self.problem, best._margins.binding_without_worst(), best.block_mw)
            if not (other.is_consistent and other._margins.least > best._margins.least):
                break
            best = other
        return best

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self)
