"""The network's load at one moment, frozen for the rest of a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.demand import Demand
from fairamp_backend.curtailment.estimate.heads import Heads
from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask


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
    def metered_a(self) -> Floats:
        return self.below(self.demand.load_a)

    @cached_property
    def unmetered_a(self) -> Floats:
        return self.heads.spread(self.heads.unmetered_a)

    @cached_property
    def passing_a(self) -> Floats:
        """Load that is counted, but that nobody should be dark for. A head meter leaves nothing to guess."""
        demand, heads = self.demand, self.heads
        guessed_a = self.below(demand.passing_a * ~demand.fresh)[heads.rows, :TOTAL]
        return self.below(demand.passing_a) - heads.spread(
            np.where(np.isnan(heads.unmetered_a), np.nan, guessed_a)
        )

    @cached_property
    def load_a(self) -> Floats:
        """A head meter's own reading wherever there is one."""
        heads = self.heads
        if not heads.meters:
            return self.metered_a
        gap_a = heads.current_a - self.metered_a[heads.rows, :TOTAL]
        extra_a = np.where(heads.read_ms >= self.fresh_since_ms, gap_a, heads.unmetered_a)
        return np.maximum(self.metered_a + heads.spread(extra_a), 0)

    @cached_property
    def leg_wanted_a(self) -> Floats:
        """By leg: the load, or the level before the cap where that still holds the home back."""
        state = self.state
        held = (state.cap_a < np.inf) & (self.demand.possible_a > state.cap_a)
        before_a: Floats = np.maximum(state.wanted_a, state.reference_a) * held
        return np.maximum(self.demand.load_a, before_a)

    @cached_property
    def wanted_a(self) -> Floats:
        return np.maximum(self.below(self.leg_wanted_a) + self.unmetered_a, 0)

    @cached_property
    def known(self) -> Mask:
        """Whether enough meters below a node have ever been heard to tell its load."""
        heard = self.below(self.state.read_ms > NEVER)[:, TOTAL]
        known: Mask = heard > 0.5 * self.below(self.demand.load_a >= 0)[:, TOTAL]
        known[self.heads.rows] |= np.isfinite(self.heads.unmetered_a).any(axis=1)
        return known

    @cached_property
    def watts_per_a(self) -> Floats:
        """The real power of one ampere of each slot's present load."""
        nominal, heads = self.settings.voltage_v, self.heads
        # The milliampere gives an idle node the nominal value.
        power_w = self.below(self.demand.load_a * np.nan_to_num(self.state.watts_per_a, nan=nominal))
        table = (power_w + 0.001 * nominal) / (self.metered_a + 0.001)
        measured = (heads.read_ms[:, 0] >= self.fresh_since_ms) & np.isfinite(heads.watts_per_a[:, 0])
        table[heads.rows[measured]] = heads.watts_per_a[measured, :1]
        return table
