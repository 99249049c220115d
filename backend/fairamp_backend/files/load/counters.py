"""Tell a counter's readings from the energy of each interval, and take their differences."""

from enum import Enum, auto

import numpy as np

from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Floats, Mask

# A counter falls only when it is reset or exchanged; a load falls about as often as it rises.
_RISES_PER_FALL = 12
_LONG_RUN = 24
# Taken as intervals, the values would be a current above which a home is unusual, and one that none draws.
_UNUSUAL_A = 63.0
_IMPOSSIBLE_A = 400.0


class Evidence(Enum):
    COUNTER = auto()
    # It hardly ever falls, yet could be a load.
    DOUBTFUL = auto()
    # Too flat or too short to tell: it is what its file's other series are.
    NONE = auto()
    INTERVALS = auto()


def counter_evidence(values: Floats, amperes_each: float, named_counter: bool) -> Evidence:
    """`amperes_each` converts a value as if it were the energy of one step."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if falls * _RISES_PER_FALL > rises:
        return Evidence.INTERVALS
    if named_counter:
        return Evidence.COUNTER
    if not rises:
        return Evidence.NONE
    level = float(np.quantile(known, 0.75))
    dwarfs_its_changes = level >= 20 * np.median(changes[changes > 0])
    if (dwarfs_its_changes or rises >= _LONG_RUN) and level * amperes_each > _IMPOSSIBLE_A:
        return Evidence.COUNTER
    if rises >= _LONG_RUN or (dwarfs_its_changes and rises >= 3 and level * amperes_each > _UNUSUAL_A):
        return Evidence.DOUBTFUL
    return Evidence.NONE


def energy_between(edges_ms: Longs, time_ms: Longs, readings: Floats) -> Floats:
    """What a counter gained from each edge to the next, spread evenly where readings are missing."""
    valid = ~np.isnan(readings) & ~_dropouts(readings)
    time_ms, readings = time_ms[valid], readings[valid]
    if len(readings) < 2:
        return np.full(len(edges_ms) - 1, np.nan)
    gains = np.diff(readings)
    # One that falls often counts import less export.
    is_net = (gains < 0).sum() * _RISES_PER_FALL > max((gains > 0).sum(), _RISES_PER_FALL)
    is_reset = (gains < -0.01 * np.abs(readings[:-1])) & (not is_net)
    return amounts_between(edges_ms, time_ms, np.where(is_reset, np.nan, gains))


def amounts_between(edges_ms: Longs, time_ms: Longs, amounts: Floats) -> Floats:
    """Share out amounts between times among other edges. NaN where less than half of a step is known."""
    known = ~np.isnan(amounts)

    def shared(parts: Floats) -> Floats:
        return np.diff(np.interp(edges_ms, time_ms, np.append(0, np.cumsum(parts))))

    share_known = shared(np.diff(time_ms) * known.astype(np.float64)) / np.diff(edges_ms)
    return shared(np.where(known, amounts, 0)) / np.where(share_known >= 0.5, share_known, np.nan)


def _dropouts(readings: Floats) -> Mask:
    """The zeros that a logger writes while it cannot reach the meter: the count goes on after them."""
    shown = np.flatnonzero(readings > 0)
    zeros = np.flatnonzero(readings == 0)
    dropouts = np.zeros(len(readings), np.bool_)
    if len(shown) > 1:
        after = np.searchsorted(shown, zeros).clip(1, len(shown) - 1)
        goes_on = readings[shown[after]] >= readings[shown[after - 1]]
        from_afar = readings[shown[after]] > 20 * np.median(np.abs(np.diff(readings[shown])))
        dropouts[zeros] = goes_on & from_afar
    return dropouts
