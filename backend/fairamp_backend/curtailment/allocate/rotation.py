"""Who goes dark when the floors alone exceed a limit."""

import numpy as np

from fairamp_backend.curtailment.allocate.fewest import fewest_homes
from fairamp_backend.curtailment.topology.network import PROTECTED, SENSITIVE, Legs
from fairamp_backend.curtailment.topology.tree import Tree
from fairamp_backend.foundation.arrays import Floats, Ints, Mask


def least_draw(legs: Legs, load_a: Floats) -> Floats:
    """What each leg draws with everyone at the floor."""
    return np.where(legs.customer_class == PROTECTED, load_a, np.minimum(load_a, legs.floor_a))


def disconnect(
    tree: Tree,
    legs: Legs,
    load_a: Floats,
    limit_a: Floats,
    turn: Floats | None = None,
    spared: Mask | None = None,
) -> Ints:
    """For each leg, the slot whose limit disconnects its customer, or -1.

    Sensitive customers go last. Within a class the lowest `turn` goes first, and among equals whoever
    frees the most, so that few are needed. An infinite turn is the last resort.
    """
    draw_a = least_draw(legs, load_a)

    def ranks(queue: Ints, frees_a: Floats) -> list[Floats]:
        sensitive = legs.customer_class[queue] == SENSITIVE
        if turn is None:
            return [sensitive, -frees_a]
        last_resort = turn[queue] == np.inf
        # By turns alone, twenty homes with only a fridge running would go dark in place of one.
        nearly_idle = frees_a < legs.floor_a[queue] / 2
        return [sensitive, last_resort, nearly_idle, turn[queue], -frees_a]

    eligible = legs.customer_class != PROTECTED
    return fewest_homes(
        tree, legs, draw_a, limit_a, eligible if spared is None else eligible & ~spared, ranks
    )
