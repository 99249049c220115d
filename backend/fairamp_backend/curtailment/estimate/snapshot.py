"""The network's load at one moment, frozen for the rest of a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.demand import Demand
from fairamp_backend.curtailment.estimate.heads import Heads, HomesBelow
from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask

_HEAD_POWER_WITHIN = 0.15
# A head is compared with the fast meters without waiting for this share of slow ones.
_FEW_SLOW = 0.1


@dataclass(frozen=True)
class Snapshot:
    """Properties are by node unless they say otherwise, and are worked out when first needed."""

    network: Network
    settings: ControlSettings
    state: LegState
    heads: Heads
    demand: Demand
    now_ms: float

    def below(self, values: Floats | Mask) -> Floats:
        return self.network.tree.sum_below(self.network.legs.slot, values)

    @property
    def fresh_since_ms(self) -> float:
        return self.now_ms - self.settings.silent_after_s * 1000

    @cached_property
    def seen_a(self) -> Floats:
        return self.below(self.demand.seen_a)

    @cached_property
    def unseen_a(self) -> Floats:
        return np.zeros_like(self.seen_a) if self.demand.fresh.all() else self.below(self.demand.unseen_a)

    @cached_property
    def drift_a(self) -> Floats:
        return np.zeros_like(self.seen_a) if self.demand.drift_a is None else self.below(self.demand.drift_a)

    @cached_property
    def metered_a(self) -> Floats:
        return self.seen_a + self.unseen_a + self.drift_a

    @cached_property
    def unmetered_a(self) -> Floats:
        if not self.heads.meters:
            return np.zeros_like(self.seen_a)
        return self.heads.spread(self.heads.unmetered_a(self.now_ms))

    @cached_property
    def out_of_reach_a(self) -> Floats:
        """The load that no cap will lower. The homes that keep their caps make room for it."""
        not_measured_a = self.unseen_a + self.unmetered_a
        return (
            self.below(self.demand.fixed_a) + not_measured_a if self.demand.fixed_a.any() else not_measured_a
        )

    @cached_property
    def load_a(self) -> Floats:
        """A head meter's own reading wherever there is one that is trusted."""
        heads = self.heads
        if not heads.meters:
            return self.metered_a
        net_a = self._net_a + np.minimum(self.drift_a, 0)
        gap_a = heads.flow_a(net_a.flat[heads.slots]) - self.metered_a.flat[heads.slots]
        extra_a = np.where(heads.state.trusted, gap_a, heads.unmetered_a(self.now_ms))
        return np.maximum(self.metered_a + heads.spread(extra_a), 0)

    @cached_property
    def leg_wanted_a(self) -> Floats:
        """By leg: the load, or the level before the cap where that still holds the home back."""
        state = self.state
        held = state.capped & (self.demand.possible_a > state.cap_a)
        before_a: Floats = np.maximum(state.wanted_a, state.reference_a) * held
        return np.maximum(self.demand.load_a, before_a)

    @cached_property
    def wanted_a(self) -> Floats:
        return np.maximum(self.below(self.leg_wanted_a) + self.unmetered_a, 0)

    @cached_property
    def ever_read(self) -> Floats:
        """How many legs have ever reported."""
        return self.below(self.state.heard_ms > NEVER)

    @cached_property
    def known(self) -> Mask:
        """Whether enough meters below a node have ever been heard to tell its load."""
        known: Mask = self.ever_read[:, TOTAL] > 0.5 * self.network.legs_by_slot[:, TOTAL]
        judged = np.isfinite(self.heads.unmetered_a(self.now_ms))
        known[self.heads.slots[judged] // COLUMNS] = True
        return known

    @cached_property
    def watts_per_a(self) -> Floats:
        """The real power of one ampere of each slot's present load."""
        nominal, heads = self.settings.voltage_v, self.heads
        power_w = self.below(self.demand.load_a * np.nan_to_num(self.state.watts_per_a, nan=nominal))
        # The milliampere gives an idle node the nominal value.
        table = (power_w + 0.001 * nominal) / (self.metered_a + 0.001)
        measured = heads.state.trusted & np.isfinite(heads.state.watts_per_a)
        if measured.any():
            # One meter's power must not move a limit far, and many homes' need no help from it.
            with_power_a = self.below(self.demand.seen_a * np.isfinite(self.state.watts_per_a))[:, TOTAL]
            measured &= (with_power_a < self.load_a[:, TOTAL] / 2)[heads.slots // COLUMNS]
            rows = heads.slots[measured] // COLUMNS
            least, most = table[rows] * (1 - _HEAD_POWER_WITHIN), table[rows] * (1 + _HEAD_POWER_WITHIN)
            table[rows] = np.clip(heads.state.watts_per_a[measured, None], least, most)
        return table

    @cached_property
    def _net_a(self) -> Floats:
        return self.seen_a - self.below(self.state.export_a * self.demand.fresh)

    @cached_property
    def under_trusted_head(self) -> Mask:
        """By leg."""
        trusted = np.zeros(self.seen_a.shape, dtype=bool)
        trusted.flat[self.heads.slots] = self.heads.state.trusted
        return self.network.legs_under(trusted)

    def homes_below_heads(self) -> HomesBelow:
        state, fresh, slots = self.state, self.demand.fresh, self.heads.slots
        tree, rows = self.network.tree, self.network.legs.slot // COLUMNS
        read_ms = np.where(fresh, state.read_ms, np.inf)
        oldest_read_ms = tree.least_below(rows, np.where(state.slow, np.inf, read_ms))
        slow = np.zeros(len(tree), dtype=bool)
        if self.demand.drift_a is not None:
            slow = self.below(state.slow)[:, TOTAL] > _FEW_SLOW * self.network.legs_by_slot[:, TOTAL]
            # Or the load of those not yet read would be taken for unmetered load.
            read_ms[state.slow & state.awaited & ~fresh] = NEVER
            oldest_read_ms = np.where(slow, tree.least_below(rows, read_ms), oldest_read_ms)
        return HomesBelow(
            metered_a=(self.seen_a + self.unseen_a).flat[slots],
            net_a=self._net_a.flat[slots],
            capped=self.below(state.capped).flat[slots] > 0,
            oldest_read_ms=oldest_read_ms[slots // COLUMNS],
            slow=slow[slots // COLUMNS],
        )
