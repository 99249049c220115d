"""Choosing a few days to stand for many, by fast forward selection."""

import numpy as np
from scipy.spatial.distance import cdist

from fairamp_backend.foundation.arrays import Floats


def reduce_days(days: Floats, count: int) -> tuple[list[int], Floats]:
    """From `days[day, quantity, hour]`: the days kept, and for each the share of all that are nearest to it.

    Each next day is the one that most lowers the mean distance to the nearest kept. Quantities are scaled by
    their spread, so that prices do not drown out megawatts.
    """
    spread = days.std(axis=(0, 2), keepdims=True)
    points = (days / np.where(spread > 0, spread, 1)).reshape(len(days), -1)
    distance = cdist(points, points)
    kept: list[int] = []
    nearest = np.full(len(days), np.inf)
    while len(kept) < count and nearest.any():
        kept.append(int(np.minimum(distance, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distance[kept[-1]])
    kept.sort()
    return kept, np.bincount(distance[kept].argmin(axis=0), minlength=len(kept)) / len(days)
