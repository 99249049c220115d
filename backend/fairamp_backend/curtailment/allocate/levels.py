"""Fill many vessels at once: the level that each group's budget reaches."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints


def highest_levels(group: Ints, low: Floats, high: Floats, width: Floats | None, budget: Floats) -> Floats:
    """For each group, the highest x with `sum(width * clip(x - low, 0, high - low)) <= budget`.

    Takes `0 <= low < high`, and budgets from 0 to what the group can hold. Groups with no member get 0.
    """
    counts = np.bincount(group, minlength=len(budget))
    points, change = _sorted_points(group, low, high, width)
    open_width = np.maximum(change.cumsum(out=change), 0, out=change)
    held = np.zeros(len(points))
    np.subtract(points[1:], points[:-1], out=held[1:])
    # From the top of one group to the bottom of the next, nothing is open.
    np.maximum(held, 0, out=held)
    held[1:] *= open_width[:-1]
    held.cumsum(out=held)

    present = counts.nonzero()[0]
    end = 2 * counts[present].cumsum()
    start = end - 2 * counts[present]
    wanted = held[start] + budget[present]
    at = np.minimum(held.searchsorted(wanted, side="right"), end - 1) - 1
    rise = (wanted - held[at]) / np.maximum(open_width[at], 1e-300)
    levels = np.zeros(len(budget))
    levels[present] = np.minimum(points[at] + rise, points[at + 1])
    return levels


def _sorted_points(group: Ints, low: Floats, high: Floats, width: Floats | None) -> tuple[Floats, Floats]:
    """Every low and high, by group and then by value, with the width that opens or closes there."""
    # A key holds group, value and whether it is a high. Sorting such keys is five times as fast as argsort.
    value_bits = 61 - int(group.max()).bit_length()
    scale = 2.0 ** (value_bits - int(np.frexp(high.max())[1]))
    keys = np.empty((2, len(group)), dtype=np.int64)
    keys[0], keys[1] = low * scale, high * scale
    keys <<= 1
    keys |= group << (value_bits + 1)
    keys[1] |= 1
    flat = keys.ravel()
    if width is not None:
        order = flat.argsort()
        return np.concatenate((low, high))[order], np.concatenate((width, -width))[order]
    flat.sort()
    change = (1 - 2 * (flat.astype(np.int8) & 1)).astype(np.float64)
    flat >>= 1
    flat &= 2**value_bits - 1
    return flat / scale, change
