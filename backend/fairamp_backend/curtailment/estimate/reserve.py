"""How much of a limit to leave unused, because load will move before a cap can follow."""

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.topology.tree import COLUMNS, Tree
from fairamp_backend.foundation.arrays import Floats, Mask

# About the time that a cap takes to show.
_WINDOW_S = 20
_AVERAGED_OVER_S = 600
# Mean rises kept in reserve. More trades overload for curtailment; `fairamp bench control` shows both.
_RISES = 2.2
_MOST_SHARE = 0.05


class Reserve:
    """Follows how fast each slot's load has lately been rising of its own accord.

    A feeder of kettles needs a few percent. One of storage heaters needs next to none, and would
    lose much energy to a fixed margin that suits the first.
    """

    def __init__(self, tree: Tree, old: "Reserve | None" = None) -> None:
        self._rows = tree.row
        self._rise_a: Floats = np.zeros((len(tree), COLUMNS))
        if old is not None:
            self._rise_a = np.vstack((old._rise_a, np.zeros(COLUMNS)))[
                [old._rows.get(n, -1) for n in tree.ids]
            ]
        self._last: tuple[float, Floats, Mask] | None = None

    def follow(self, snapshot: Snapshot) -> None:
        if self._last is not None and snapshot.now_ms < self._last[0] + _WINDOW_S * 1000:
            return
        state, demand = snapshot.state, snapshot.demand
        current_a = np.where(demand.fresh, state.current_a, np.nan)
        if self._last is not None:
            last_ms, last_a, was_held_back = self._last
            # What lies above the cap is the loop's own work, and so is a rise by a home that was held back.
            moved_a = np.minimum(current_a, state.cap_a) - np.minimum(last_a, state.cap_a)
            following = was_held_back & (moved_a > 0)
            rise_a = np.maximum(snapshot.below(np.where(following | np.isnan(moved_a), 0, moved_a)), 0)
            weight = min((snapshot.now_ms - last_ms) / 1000 / _AVERAGED_OVER_S, 1)
            self._rise_a += (rise_a - self._rise_a) * weight
        self._last = snapshot.now_ms, current_a, demand.held_back

    def aim_a(self, limit_a: Floats, margin: float) -> Floats:
        """The load to steer for."""
        return np.maximum(
            limit_a * (1 - margin) - _RISES * self._rise_a, limit_a * (1 - margin - _MOST_SHARE)
        )
