"""Share a shortage over a tree, from one snapshot of the load."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import ROTATION, TOLERANCE_A, Caps, Ceilings
from fairamp_backend.curtailment.allocate.rotation import disconnect
from fairamp_backend.curtailment.topology.network import PROTECTED, Legs
from fairamp_backend.curtailment.topology.tree import Tree
from fairamp_backend.foundation.arrays import Floats, Ints


@dataclass(frozen=True)
class Allocation(Caps):
    """`unresolved_a` is a table by node: how far protected load alone exceeds each limit."""

    unresolved_a: Floats


def allocate(
    tree: Tree,
    legs: Legs,
    current_a: Floats,
    limit_a: Floats,
    *,
    turn: Floats | None = None,
    volunteers_under_ceiling: bool = False,
) -> Allocation:
    """Caps for the currents of each leg, under a table of limits by node in which infinity is no limit."""
    load_a = np.maximum(current_a, 0)
    dark_cause = disconnect(tree, legs, load_a, limit_a, turn)
    caps = share_among_lit(
        Ceilings(tree, legs, load_a, volunteers_under_ceiling), load_a, limit_a, dark_cause
    )
    return Allocation(caps.cap_a, caps.cause, caps.stage, unresolved(tree, legs, load_a, limit_a))


def share_among_lit(ceilings: Ceilings, load_a: Floats, limit_a: Floats, dark_cause: Ints) -> Caps:
    """Under a limit that keeps anybody dark, everybody else stays at the floor."""
    dark = (dark_cause >= 0).nonzero()[0]
    if not len(dark):
        return ceilings.share(load_a, limit_a)
    lit_a, left_a = load_a.copy(), limit_a.copy()
    lit_a[dark] = 0
    left_a.flat[dark_cause[dark]] = -1
    caps = ceilings.share(lit_a, left_a)
    caps.cap_a[dark] = 0
    caps.cause[dark] = dark_cause[dark]
    caps.stage[dark_cause[dark]] = ROTATION
    return caps


def unresolved(tree: Tree, legs: Legs, load_a: Floats, limit_a: Floats) -> Floats:
    protected = legs.by_class.order[legs.by_class.spans[PROTECTED]]
    excess_a = tree.sum_below(legs.slot[protected], load_a[protected]) - limit_a
    return np.where(excess_a > TOLERANCE_A, excess_a, 0)
