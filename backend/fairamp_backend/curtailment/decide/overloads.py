"""How long, and by how much, each limit has been exceeded without a break."""

import numpy as np

from fairamp_backend.curtailment.topology.tree import COLUMNS, Tree
from fairamp_backend.foundation.arrays import Floats, Mask


class Overloads:
    """As with an inverse-time relay, rules can bear a slight overload for longer than a heavy one."""

    def __init__(self, tree: Tree, old: "Overloads | None" = None) -> None:
        self._ids = tree.ids
        self._over: Mask = np.zeros((len(tree), COLUMNS), dtype=bool)
        self._lasted_ms: Floats = np.zeros((len(tree), COLUMNS))
        self._ampere_ms: Floats = np.zeros((len(tree), COLUMNS))
        if old is not None and old._ids == tree.ids:
            self._over, self._lasted_ms, self._ampere_ms = old._over, old._lasted_ms, old._ampere_ms

    def follow(self, excess_a: Floats, elapsed_ms: float) -> None:
        over = excess_a > 0
        self._lasted_ms = np.where(over & self._over, self._lasted_ms + elapsed_ms, 0)
        self._ampere_ms = np.where(over, self._ampere_ms + np.maximum(excess_a, 0) * elapsed_ms, 0)
        self._over = over

    def any(self) -> bool:
        return bool(self._over.any())

    def longer_than(self, duration_ms: float) -> Mask:
        return self._over & (self._lasted_ms >= duration_ms)

    def as_much_as(self, excess_a: Floats, duration_ms: float) -> Mask:
        """Where the excess adds up to what this one would in so long."""
        return self._over & (self._ampere_ms >= excess_a * duration_ms)
