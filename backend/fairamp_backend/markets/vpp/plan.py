"""A day's plan, and the measure of its risk."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats


@dataclass(frozen=True)
class Decisions:
    """Arrays run by scenario and period. `mw` is each member's supply, negative where it takes power;
    `on` is whether each generator runs and each contract is called."""

    day_ahead_mw: Floats
    mw: dict[str, Floats]
    on: dict[str, Floats]


@dataclass(frozen=True)
class Plan:
    """`profits` are by scenario, on the true curves. `gap` is the share by which a plan could be better."""

    decisions: Decisions
    profits: Floats
    expected_profit: float
    cvar: float
    objective: float
    gap: float


def cvar(profits: Floats, probability: Floats, alpha: float) -> float:
    """The mean profit of the worst 1 - alpha of outcomes."""
    order = profits.argsort()
    in_tail = np.diff(np.minimum(probability[order].cumsum(), 1 - alpha), prepend=0)
    return float(in_tail @ profits[order] / in_tail.sum())


def runs(on: Floats) -> list[tuple[int, int]]:
    """The first period of each stretch that is on, and the period after its last."""
    edges = np.flatnonzero(np.diff(on > 0.5, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
