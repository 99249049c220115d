"""Taking homes off the supply in a given order, until every limit holds and no further."""

from collections.abc import Callable

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A
from fairamp_backend.curtailment.allocate.queues import sum_ahead
from fairamp_backend.curtailment.topology.network import Legs
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL, Tree
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# Given some legs and what each would free, the values to sort them by: the most important first, low first.
Ranks = Callable[[Ints, Floats], list[Floats]]


def fewest_homes(
    tree: Tree, legs: Legs, draw_a: Floats, limit_a: Floats, eligible: Mask, ranks: Ranks
) -> Ints:
    """For each leg, the slot whose limit takes its customer off, or -1."""
    cause = np.full(len(legs), -1)
    over = tree.sum_below(legs.slot, draw_a) > limit_a + TOLERANCE_A
    if not over.any():
        return cause
    draw_a = draw_a.copy()
    # Legs under no node of the depth at hand gather in a last slot, which has no limit.
    limits_a = np.append(limit_a, np.inf)
    rows, columns = over.nonzero()
    # From the leaves up, and one phase at a time: a three-phase home that goes for L1 relieves L2 as well.
    for height, column in sorted(set(zip((-tree.depth[rows]).tolist(), columns.tolist(), strict=True))):
        slot = tree.slots_at(-height, column == TOTAL)[legs.slot]
        excess_a = np.bincount(slot, draw_a, len(limits_a)) - limits_a
        concerned = (excess_a[slot] > TOLERANCE_A) & (slot % COLUMNS == column)
        queue = (concerned & eligible & (draw_a > 0)).nonzero()[0]
        frees_a = draw_a[queue]
        if column == TOTAL:
            queue = legs.one_a_home(queue)
            frees_a = np.bincount(legs.customer, draw_a).astype(float)[legs.customer[queue]]
        # The sort is stable, so ties go by the customer's number.
        order = np.lexsort((*reversed(ranks(queue, frees_a)), slot[queue]))
        queue, frees_a = queue[order], frees_a[order]
        needed = queue[sum_ahead(slot[queue], frees_a) < excess_a[slot[queue]] - TOLERANCE_A]
        by_customer = np.full(legs.customer[-1] + 1 if len(legs) else 0, -1)
        by_customer[legs.customer[needed]] = slot[needed]
        cause = np.maximum(cause, by_customer[legs.customer])
        draw_a[cause >= 0] = 0
    return cause
