"""How much of a limit to leave unused, because load will move before a cap can follow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.topology.tree import COLUMNS, Tree
from fairamp_backend.foundation.arrays import Floats, Mask

# In response times: about the time that a cap takes to show, and the span of the average.
_WINDOW = 2 / 9
_AVERAGED_OVER = 20
# Mean rises kept in reserve. More trades overload for curtailment; `fairamp bench control` shows both.
_RISES = 2.2
_MOST_SHARE = 0.05
# Of the load on slow meters, which moves for minutes before a cap can follow.
_SLOW_RESERVE = 0.03
# Whoever has bought a reduction should not get much more than was sold.
_MOST_SHARE_OF_SHED = 0.1


class _Seen(NamedTuple):
    time_ms: float
    current_a: Floats
    held_back: Mask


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
        self._slow_share: Floats | float = 0.0
        self._last: _Seen | None = None

    def follow(self, snapshot: Snapshot) -> None:
        response_ms = snapshot.settings.response_s * 1000
        if self._last is not None and snapshot.now_ms < self._last.time_ms + round(_WINDOW * response_ms):
            return
        state, demand = snapshot.state, snapshot.demand
        current_a = np.where(demand.fresh, state.current_a, np.nan)
        if demand.drift_a is not None:
            current_a[state.slow] = np.nan
            slow_a = snapshot.below(demand.load_a * state.slow)
            self._slow_share = np.minimum(slow_a / np.maximum(snapshot.metered_a, 1e-9), 1)
        else:
            self._slow_share = 0.0
        if self._last is not None:
            last_ms, last_a, was_held_back = self._last
            # What lies above the cap is the loop's own work, and so is a rise by a home that was held back.
            moved_a = np.minimum(current_a, state.cap_a) - np.minimum(last_a, state.cap_a)
            following = was_held_back & (moved_a > 0)
            rise_a = np.maximum(snapshot.below(np.where(following | np.isnan(moved_a), 0, moved_a)), 0)
            weight = min((snapshot.now_ms - last_ms) / (_AVERAGED_OVER * response_ms), 1)
            self._rise_a += (rise_a - self._rise_a) * weight
        self._last = _Seen(snapshot.now_ms, current_a, demand.held_back)

    def less_reserve_a(self, limit_a: Floats, margin: float) -> Floats:
        with_reserve_a = limit_a * (1 - margin - _SLOW_RESERVE * self._slow_share) - _RISES * self._rise_a
        return np.maximum(with_reserve_a, limit_a * (1 - margin - _MOST_SHARE))

    def aim_a(self, limit_a: Floats, shed_a: Mapping[int, float], margin: float) -> Floats:
        """The load to steer for. `shed_a` is by slot, where the limit is an event that sheds."""
        aim_a = self.less_reserve_a(limit_a, margin)
        for slot, sold_a in shed_a.items():
            aim_a.flat[slot] = max(aim_a.flat[slot], limit_a.flat[slot] - _MOST_SHARE_OF_SHED * sold_a)
        return aim_a
