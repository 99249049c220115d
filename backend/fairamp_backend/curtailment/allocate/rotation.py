"""Stage 5: who goes dark when the floors alone exceed a limit."""

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A
from fairamp_backend.curtailment.topology.network import PROTECTED, SENSITIVE, Legs
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL, Tree
from fairamp_backend.foundation.arrays import Floats, Ints


def least_draw(legs: Legs, load_a: Floats) -> Floats:
    """What each leg draws with everyone at the floor."""
    return np.where(legs.customer_class == PROTECTED, load_a, np.minimum(load_a, legs.floor_a))


def disconnect(tree: Tree, legs: Legs, load_a: Floats, limit_a: Floats, turn: Floats | None = None) -> Ints:
    """For each leg, the slot whose limit disconnects its customer, or -1.

    Sensitive customers go last. Within a class the lowest `turn` goes first, and among equals whoever
    frees the most, so that few are needed. An infinite turn is the last resort.
    """
    cause = np.full(len(legs), -1)
    draw_a = least_draw(legs, load_a)
    over = tree.sum_below(legs.slot, draw_a) > limit_a + TOLERANCE_A
    if not over.any():
        return cause
    limits_a = np.append(limit_a, np.inf)
    rows, columns = over.nonzero()
    # One phase at a time: a three-phase customer who goes dark for L1 relieves L2 as well.
    for height, column in sorted(set(zip((-tree.depth[rows]).tolist(), columns.tolist(), strict=True))):
        slot = tree.slots_at(-height, column == TOTAL)[legs.slot]
        excess_a = np.bincount(slot, draw_a, len(limits_a)) - limits_a
        concerned = (excess_a[slot] > TOLERANCE_A) & (slot % COLUMNS == column)
        queue = (concerned & (draw_a > 0) & (legs.customer_class != PROTECTED)).nonzero()[0]
        queue = queue[_order(legs, queue, slot[queue], draw_a[queue], turn)]
        group = slot[queue]
        freed_a = draw_a[queue].cumsum() - draw_a[queue]
        needed = queue[freed_a - freed_a[group.searchsorted(group)] < excess_a[group] - TOLERANCE_A]
        by_customer = np.full(legs.customer[-1] + 1 if len(legs) else 0, -1)
        by_customer[legs.customer[needed]] = slot[needed]
        cause = np.maximum(cause, by_customer[legs.customer])
        draw_a[cause >= 0] = 0
    return cause


def _order(legs: Legs, queue: Ints, group: Ints, draw_a: Floats, turn: Floats | None) -> Ints:
    """The sort is stable, so ties go by the customer's number and a customer's legs stay together."""
    customer = legs.customer[queue]
    frees_a = np.bincount(customer, draw_a)[customer]
    # By turns alone, twenty homes with only a fridge running would go dark in place of one.
    turns = () if turn is None else (turn[queue], draw_a < legs.floor_a[queue] / 2, turn[queue] == np.inf)
    return np.lexsort((-frees_a, *turns, legs.customer_class[queue] == SENSITIVE, group))
