"""Energy from a meter's counter, which may glitch, start again from zero, or wrap around."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_shared.clock import HOUR_MS

# Some meters count in whole kWh.
_RESOLUTION_WH = 1000.0
_LONGEST_GLITCH = 100
_LEAST_MOST_W = 100_000.0
# Where decimal displays and binary registers run out, in the units that meters count in.
_WRAPS_WH = sorted(
    {10.0**digits for digits in range(6, 13)}
    | {2.0**bits * unit_wh for bits in (24, 31, 32) for unit_wh in (0.1, 1, 10, 100, 1000)}
    | {2.0**16 * unit_wh for unit_wh in (10, 100, 1000)}
)


def energy_between(time_ms: Floats, counter_wh: Floats, most_w: float) -> tuple[Floats, Mask]:
    """The energy from each reading to the next (NaN if unknown), and which of those are estimates.

    Times rise strictly, and a missing value is NaN. No true step of the counter implies more than `most_w`.
    Energy that was counted across missing or false values is known in all, and is spread evenly over them.
    """
    energy_wh, estimated = np.diff(counter_wh), np.zeros(max(len(time_ms) - 1, 0), bool)
    if is_true_step(energy_wh, np.diff(time_ms), most_w).all():
        return energy_wh, estimated
    energy_wh[:] = np.nan
    rows = np.isfinite(counter_wh).nonzero()[0]
    counter, good = _Counter(time_ms[rows].tolist(), counter_wh[rows].tolist(), most_w), 0
    while good < len(rows) - 1:
        following, used_wh, reset = counter.step_from(good)
        first, last = rows[good], rows[following]
        energy_wh[first:last] = (
            used_wh * np.diff(time_ms[first : last + 1]) / (time_ms[last] - time_ms[first])
        )
        estimated[first:last] = reset
        good = following
    return energy_wh, estimated


def is_true_step(energy_wh: Floats, duration_ms: Floats, most_w: Floats | float) -> Mask:
    return (energy_wh >= 0) & (energy_wh <= _most_wh(duration_ms, most_w))


def most_power_w(load_a: Floats) -> Floats:
    """More than a home with this load can draw."""
    return np.maximum(_LEAST_MOST_W, 3 * NOMINAL_V * load_a)


def has_stopped(counted_wh: Floats | float, sampled_wh: Floats | float) -> Mask:
    """Such a counter would turn all that the home drew into energy withheld."""
    stopped: Mask = np.less(counted_wh, sampled_wh / 2 - 100)
    return stopped


def _most_wh(duration_ms: Floats | float, most_w: Floats | float) -> Floats | float:
    return most_w * duration_ms / HOUR_MS + _RESOLUTION_WH


class _Counter:
    def __init__(self, times_ms: list[float], values_wh: list[float], most_w: float) -> None:
        self._times_ms, self._values_wh, self._most_w = times_ms, values_wh, most_w

    def step_from(self, good: int) -> tuple[int, float, bool]:
        """The next value to believe, the energy up to it, and whether the counter lost count on the way."""
        values_wh, following = self._values_wh, good + 1
        if not self._follows(good, following):
            if (back := self._end_of_glitch(good)) is not None:
                return back, values_wh[back] - values_wh[good], False
            for wrap_wh in _WRAPS_WH:
                used_wh = wrap_wh - values_wh[good] + values_wh[following]
                if values_wh[following] < values_wh[good] < wrap_wh and self._fits(used_wh, good, following):
                    return following, used_wh, False
            # After a reset, the value is what was used since. Any other jump tells nothing.
            reset = values_wh[following] < values_wh[good] / 2 and self._fits(
                values_wh[following], good, following
            )
            return following, values_wh[following] if reset else np.nan, True
        return following, values_wh[following] - values_wh[good], False

    def _end_of_glitch(self, good: int) -> int | None:
        """Where the counter is back on its course, by a leap or after standing still at a false value."""
        values_wh, still = self._values_wh, True
        for later in range(good + 2, min(good + 2 + _LONGEST_GLITCH, len(values_wh))):
            if self._follows(good, later) and (still or not self._follows(later - 1, later)):
                return later
            still = still and values_wh[later] == values_wh[good + 1]
        return None

    def _follows(self, earlier: int, later: int) -> bool:
        return self._fits(self._values_wh[later] - self._values_wh[earlier], earlier, later)

    def _fits(self, used_wh: float, earlier: int, later: int) -> bool:
        return bool(0 <= used_wh <= _most_wh(self._times_ms[later] - self._times_ms[earlier], self._most_w))
