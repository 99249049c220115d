"""How long, and by how much, each limit has really been exceeded."""

import numpy as np

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.tree import COLUMNS, Tree
from fairamp_backend.foundation.arrays import Floats, Mask

# An overload of this share of the limit counts once it has lasted the patience. A smaller one takes longer.
_PLAIN_OVERLOAD = 1 / 30


class Overloads:
    """As with an inverse-time relay, a slight overload is borne for longer than a heavy one."""

    def __init__(self, tree: Tree, old: "Overloads | None" = None) -> None:
        self._ids = tree.ids
        self._lasted_ms = np.zeros((len(tree), COLUMNS))
        self._ampere_ms = np.zeros((len(tree), COLUMNS))
        if old is not None and old._ids == tree.ids:
            self._lasted_ms, self._ampere_ms = old._lasted_ms, old._ampere_ms
        self._was_over = self._lasted_ms > 0

    def follow(self, excess_a: Floats, elapsed_ms: float) -> None:
        over = excess_a > 0
        self._lasted_ms = np.where(over & self._was_over, self._lasted_ms + elapsed_ms, 0)
        self._ampere_ms = np.where(over, self._ampere_ms + np.maximum(excess_a, 0) * elapsed_ms, 0)
        self._was_over = over

    def lasting(self, limit_a: Floats, settings: ControlSettings) -> Mask:
        long_enough = self._lasted_ms >= settings.patience_ms
        return long_enough & (self._ampere_ms >= _PLAIN_OVERLOAD * limit_a * settings.patience_ms)
