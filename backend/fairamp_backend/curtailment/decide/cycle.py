"""One cycle of the control loop: its frozen inputs, and the caps that it has changed."""

from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import Caps, Ceilings
from fairamp_backend.curtailment.allocate.whole_amperes import whole_amperes
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.estimate.witnesses import Witnessed
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.clock import DAY_MS


class Cycle:
    """`aim_a` is a table of the load to steer for. `changed` marks legs with a new cap or a new reason."""

    def __init__(self, snapshot: Snapshot, limits: Limits, aim_a: Floats, elapsed_ms: float) -> None:
        self.elapsed_ms = elapsed_ms
        self.snapshot, self.limits, self.aim_a = snapshot, limits, aim_a
        self.network, self.state, self.demand = snapshot.network, snapshot.state, snapshot.demand
        self.settings, self.now_ms = snapshot.settings, snapshot.now_ms
        self.witnessed = Witnessed(snapshot)
        self.changed = np.zeros(len(self.network.legs), dtype=bool)

    @cached_property
    def ceilings(self) -> Ceilings:
        tree, legs = self.network.tree, self.network.legs.lit
        return Ceilings(tree, legs, self.state.reference_a, self.settings.volunteers_under_ceiling)

    @cached_property
    def expected_a(self) -> Floats:
        """By node, the load once the caps already sent have shown."""
        return self.snapshot.below(self.demand.expected_a) + self.snapshot.out_of_reach_a

    def has_stood(self, seconds: float | Floats) -> Mask:
        """The legs whose cap is at least so old."""
        return self.state.changed_ms <= self.now_ms - seconds * 1000

    def in_whole_amperes(self, caps: Caps, load_a: Floats, room_a: Floats, dark: Mask) -> Floats:
        day = int(self.now_ms // DAY_MS)
        cap_a = whole_amperes(self.network, caps, load_a * ~dark, room_a, self.state.cap_a, day)
        cap_a[dark] = 0
        return cap_a

    def set_caps(self, chosen: Mask, cap_a: Floats, caps: Caps) -> None:
        """Give the chosen legs their `cap_a`, for the reasons in `caps`."""
        legs = chosen.nonzero()[0]
        if not len(legs):
            return
        state = self.state
        state.raised_ms[legs] = np.where(cap_a[legs] > state.cap_a[legs], self.now_ms, -np.inf)
        state.cap_a[legs] = cap_a[legs]
        state.changed_ms[legs] = self.now_ms
        state.release_ms[legs] = np.inf
        state.orphaned[legs] = False
        state.eased[legs] = False
        slots, which = np.unique(caps.cause[legs], return_inverse=True)
        reasons = [
            self.limits.reason(slot, caps.stage[slot]) if slot >= 0 else None for slot in slots.tolist()
        ]
        state.reason[legs] = np.array(reasons, dtype=object)[which]
        self.changed[legs] = True

    def relight(self, legs: Mask) -> None:
        """Bring homes back from rotation, at their floor and for the same reason."""
        self.state.cap_a[legs] = self.network.legs.lit.floor_a[legs]
        self.state.changed_ms[legs] = self.now_ms
        self.changed |= legs
