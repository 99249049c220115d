"""One turn of the control loop: tighten at once, loosen with care.

The allocation is solved twice. With the load that homes are committed to, it gives the highest caps that
hold the limits now. With the load that they might want, it gives caps that would hold whatever they do. A
cap above the first falls to it, a cap below the second rises to it, and a cap between them stays. Neither
answer depends on whether the last change has shown yet, so a late reading is never corrected twice.
"""

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import share_among_lit
from fairamp_backend.curtailment.allocate.ceilings import Caps, Ceilings
from fairamp_backend.curtailment.allocate.rotation import disconnect
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# Caps are whole multiples of 1 / this, in amperes.
_STEPS_PER_A = 20
# A cap is not raised by less than this share.
_LEAST_RISE = 0.01


class Turn:
    """Changes the caps in the snapshot's state. `changed` marks the legs with a new cap or a new reason."""

    def __init__(
        self, snapshot: Snapshot, limits: Limits, aim_a: Floats, random: np.random.Generator
    ) -> None:
        self._snapshot, self._limits, self._random = snapshot, limits, random
        self._tree, self._legs = snapshot.network.tree, snapshot.network.legs
        self._state, self._demand, self._settings = snapshot.state, snapshot.demand, snapshot.settings
        self._now_ms = snapshot.now_ms
        self._ceilings = Ceilings(
            self._tree, self._legs, self._state.reference_a, self._settings.volunteers_under_ceiling
        )
        beyond_a = snapshot.below(self._demand.stuck_a) + snapshot.unmetered_a
        self._room_a = limits.limit_a - beyond_a
        self._aim_a = aim_a - beyond_a
        self.changed = np.zeros(len(self._legs), dtype=bool)

    def tighten(self) -> None:
        state, demand = self._state, self._demand
        dark = state.cap_a == 0
        turn_over = dark & (state.changed_ms <= self._now_ms - self._settings.turn_s * 1000)
        # A silent home gets no second turn: nobody would see whether it was needed.
        load_a = np.where(turn_over & demand.fresh, self._legs.floor_a, demand.committed_a)
        # Acting halfway between the aim and the limit leaves room for load to drift without a change of caps.
        over = self._snapshot.below(load_a) > (self._aim_a + self._room_a) / 2
        if over.any():
            # A node of which nothing has ever been heard is over its limit only by a guess.
            over &= (self._snapshot.below(state.read_ms > NEVER) > 0) | self._snapshot.known[:, None]
            firm_a = self._room_a + self._snapshot.passing_a
            dark_cause = disconnect(self._tree, self._legs, load_a, firm_a, self._turns(dark))
            caps = share_among_lit(self._ceilings, load_a, np.where(over, self._aim_a, np.inf), dark_cause)
            cap_a = self._rounded(caps.cap_a, dark_cause >= 0)
            self._set((cap_a < state.cap_a) | (turn_over & (cap_a == 0)), cap_a, caps)
        if turn_over.any():
            lit_again = (turn_over & ~self.changed).nonzero()[0]
            state.cap_a[lit_again] = np.maximum(self._legs.floor_a[lit_again], 1 / _STEPS_PER_A)
            state.changed_ms[lit_again] = self._now_ms
            self.changed[lit_again] = True

    def loosen(self) -> None:
        state, settings, now_ms = self._state, self._settings, self._now_ms
        capped = state.cap_a < np.inf
        dark = state.cap_a == 0
        orphaned = state.orphaned > 0
        # Relays wear, and compressors must not restart at once.
        wait_ms = np.where(dark & ~orphaned, settings.response_s, settings.settle_s) * 1000
        due = capped & (state.changed_ms <= now_ms - wait_ms)
        if not due.any():
            return
        caps = self._safe_caps(dark)
        cap_a = self._rounded(caps.cap_a, caps.cap_a == 0)
        free = cap_a == np.inf
        # What a silent home would do with more cannot be seen. It waits, but not for ever.
        forgotten = free & (state.read_ms < now_ms - settings.cap_life_s * 1000)
        due &= self._demand.fresh | orphaned | forgotten
        higher = due & (cap_a > state.cap_a * (1 + _LEAST_RISE))
        self._set(due & orphaned & ~higher, state.cap_a, caps)
        raised = higher & self._staggered(higher & (free | orphaned | dark))
        if raised.any():
            self._set(raised | self._must_give_way(raised, cap_a, caps), cap_a, caps)

    def _must_give_way(self, raised: Mask, cap_a: Floats, caps: Caps) -> Mask:
        """Legs that draw more than their share, where the raised ones need that room for theirs."""
        demand = self._demand
        load_a = np.where(raised, np.minimum(demand.possible_a, cap_a), demand.committed_a)
        over = self._snapshot.below(load_a) > self._room_a
        giving: Mask = (cap_a < demand.committed_a) & over.ravel()[caps.cause]
        return giving

    def _safe_caps(self, dark: Mask) -> Caps:
        load_a, dark_cause = self._demand.possible_a, np.full(len(dark), -1)
        if dark.any():
            load_a = np.where(dark, np.maximum(load_a, self._legs.floor_a), load_a)
            # Those who are dark stay so as far as anyone must, the longest dark returning first.
            turn = np.where(dark, -self._state.changed_ms, np.inf)
            firm_a = self._aim_a + self._snapshot.passing_a
            dark_cause[dark] = disconnect(self._tree, self._legs, load_a, firm_a, turn)[dark]
        caps = share_among_lit(self._ceilings, load_a, self._aim_a, dark_cause)
        caps.cap_a[(caps.cap_a == 0) & (dark_cause < 0)] = 1 / _STEPS_PER_A
        return caps

    def _staggered(self, releasing: Mask) -> Mask:
        """Cooled-down loads all start at once, so each home is released at its own random moment."""
        state = self._state
        state.release_ms[~releasing] = np.inf
        starting = (releasing & (state.release_ms == np.inf)).nonzero()[0]
        if len(starting):
            customer = self._legs.customer[starting]
            share = self._random.random(customer[-1] + 1)[customer]
            state.release_ms[starting] = self._now_ms + share * self._settings.release_s * 1000
        return ~releasing | (state.release_ms <= self._now_ms)

    def _turns(self, dark: Mask) -> Floats:
        """Whoever has had fewest turns goes first, and whoever has just had one goes last."""
        return np.where(dark, np.inf, np.round(self._state.dark_s / self._settings.turn_s))

    def _rounded(self, cap_a: Floats, dark: Mask) -> Floats:
        stepped_a = np.maximum(np.floor(cap_a * _STEPS_PER_A + 1e-6), 1) / _STEPS_PER_A
        return np.where(dark, 0, np.maximum(stepped_a, self._legs.floor_a))

    def _set(self, chosen: Mask, cap_a: Floats, caps: Caps) -> None:
        legs: Ints = chosen.nonzero()[0]
        if not len(legs):
            return
        state = self._state
        state.cap_a[legs] = cap_a[legs]
        state.changed_ms[legs] = self._now_ms
        state.release_ms[legs] = np.inf
        state.orphaned[legs] = 0
        slots, which = np.unique(caps.cause[legs], return_inverse=True)
        reasons = [self._limits.reason(s, caps.stage[s]) if s >= 0 else None for s in slots.tolist()]
        state.reason[legs] = np.array(reasons, dtype=object)[which]
        self.changed[legs] = True
