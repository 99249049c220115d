"""A local search over when generators run, with everything else left to a linear programme."""

from collections.abc import Callable, Iterator

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.vpp.plan import runs

_NOISE = 1e-6


def improve(
    needed: Floats, loss_of: Callable[[Floats], float], enough: Callable[[float], bool]
) -> Floats | None:
    """On or off, by generator and period, from the shares that a relaxation `needed`.

    `loss_of` is infinite where the rules cannot be kept. None if no rounding keeps them.
    """
    roundings = [(needed > least).astype(float) for least in (0.01, 0.5)]
    losses = [loss_of(rounded) for rounded in roundings]
    loss = min(losses)
    on = roundings[losses.index(loss)]
    before = np.inf
    while loss < before:
        before = loss
        for row in range(len(on)):
            for periods, state in _moves(on[row]):
                if enough(loss):
                    return on
                moved = on.copy()
                moved[row, periods] = state
                if (tried := loss_of(moved)) < loss - _NOISE:
                    loss, on = tried, moved
    return on if loss < np.inf else None


def _moves(on: Floats) -> Iterator[tuple[slice, int]]:
    """Drop a run, move either of its ends by a period, or join it to the next."""
    stretches = runs(on)
    for number, (first, end) in enumerate(stretches):
        yield slice(first, end), 0
        if end - first > 1:
            yield from ((slice(first, first + 1), 0), (slice(end - 1, end), 0))
        yield from ((slice(period, period + 1), 1) for period in (first - 1, end) if 0 <= period < len(on))
        if number + 1 < len(stretches) and stretches[number + 1][0] > end + 1:
            yield slice(end, stretches[number + 1][0]), 1
