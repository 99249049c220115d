"""Load for which homes may be put in the dark: it is measured now, believed, and not one meter's word alone.

Estimates, and everything else that is in doubt, only tighten caps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.topology.network import PROTECTED
from fairamp_backend.foundation.arrays import Floats

# A meter is believed alone up to this current, which any home with a cooker reaches.
ORDINARY_HOME_A = 32.0
_NOT_AT_ONE_MOMENT = 1.05


@dataclass(frozen=True)
class Witnessed:
    """Properties are by node unless they say otherwise."""

    snapshot: Snapshot

    @cached_property
    def _unenforced_excess_a(self) -> Floats:
        """By leg: what homes whose relays do not open draw above their caps, or above their floors."""
        demand, network = self.snapshot.demand, self.snapshot.network
        allowed_a = np.maximum(self.snapshot.state.cap_a, network.legs.floor_a)
        return np.where(demand.unenforced, np.maximum(demand.seen_a - allowed_a, 0), 0)

    @cached_property
    def unmetered_a(self) -> Floats:
        """What trusted heads see beyond the believed homes, as far as they have proved themselves."""
        snapshot, heads = self.snapshot, self.snapshot.heads
        if not heads.meters:
            return np.zeros_like(snapshot.seen_a)
        credible_a = heads.credible_a(snapshot.seen_a.flat[heads.slots])
        silent_homes_a = snapshot.unseen_a.flat[heads.slots]
        extra_a = np.minimum(heads.state.unmetered_a, credible_a) + silent_homes_a
        # Whatever the homes' meters say, no more flows than the head shows now.
        most_a = np.maximum(heads.state.current_a, 0) * _NOT_AT_ONE_MOMENT - snapshot.seen_a.flat[heads.slots]
        extra_a = np.minimum(extra_a, most_a)
        return heads.spread(np.where(heads.state.trusted, extra_a, np.nan))

    @cached_property
    def lone_word_a(self) -> Floats:
        """The largest load that no relay can remove and that only one meter vouches for.

        A meter can be wrong in all its values at once, and within its rating. Leaving out the largest such
        load means that one false meter darkens no other home. A trusted head is a second witness.
        """
        lone_a = self._beyond_relays_a
        if lone_a.any():
            lone_a = lone_a * ~self.snapshot.under_trusted_head
        return self.snapshot.network.largest_home_below(lone_a)

    @cached_property
    def unconfirmed_a(self) -> Floats:
        """The same, and also under a trusted head that shows less than the homes."""
        snapshot, heads = self.snapshot, self.snapshot.heads
        shown_a = heads.state.current_a * _NOT_AT_ONE_MOMENT
        confirmed = np.zeros(snapshot.seen_a.shape, dtype=bool)
        confirmed.flat[heads.slots] = heads.state.trusted & (shown_a >= snapshot.metered_a.flat[heads.slots])
        lone_a = self._beyond_relays_a * ~snapshot.network.legs_under(confirmed)
        return snapshot.network.largest_home_below(lone_a)

    @cached_property
    def _beyond_relays_a(self) -> Floats:
        """By leg."""
        seen_a, legs = self.snapshot.demand.seen_a, self.snapshot.network.legs
        large_protected = (legs.customer_class == PROTECTED) & (seen_a > ORDINARY_HOME_A)
        return (
            np.where(large_protected, seen_a - self.snapshot.state.ordinary_a, 0) + self._unenforced_excess_a
        )

    @cached_property
    def load_a(self) -> Floats:
        """A home that is seldom read may have met its cap since, and is taken to have."""
        snapshot, state = self.snapshot, self.snapshot.state
        seldom = state.period_s * 1000 > snapshot.settings.patience_ms
        outdated = (seldom & snapshot.demand.over_cap & ~snapshot.demand.non_compliant).nonzero()[0]
        slots = snapshot.network.legs.slot[outdated]
        excused_a = snapshot.network.tree.sum_below(slots, state.current_a[outdated] - state.cap_a[outdated])
        if snapshot.demand.drift_a is not None:
            # A slow meter counts only with what it has shown, and will still draw once its command lands.
            demand = snapshot.demand
            shown_a = np.where(demand.unenforced, state.current_a, np.minimum(state.current_a, state.cap_a))
            excused_a += snapshot.below(np.maximum(demand.seen_a - shown_a, 0) * state.slow)
        return snapshot.seen_a - excused_a + self.unmetered_a - self.lone_word_a

    @cached_property
    def beyond_caps_a(self) -> Floats:
        """What would still flow on top of the caps, were every home to keep its cap that can be made to."""
        return self.snapshot.below(self._unenforced_excess_a) + self.unmetered_a - self.lone_word_a
