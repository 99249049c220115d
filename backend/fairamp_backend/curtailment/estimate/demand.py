"""What to expect of each home: what it draws, what it will draw, and what it would draw without a cap."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.estimate import households, relays
from fairamp_backend.curtailment.estimate.ageing import share_left
from fairamp_backend.curtailment.measure.periods import silent_after_ms
from fairamp_backend.curtailment.memory.state import NEVER, SHED, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Legs
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.wire import MAX_CURRENT_A


@dataclass(frozen=True)
class Demand:
    """By leg. A leg's load is in one of `expected_a`, `fixed_a` and `unseen_a`."""

    # Its meter is not silent; and, if `fresh`, is believed as well.
    reporting: Mask
    fresh: Mask
    # What a fresh meter shows, and what is assumed for any other.
    seen_a: Floats
    unseen_a: Floats
    # What it will draw once the caps already sent have shown, and what it might draw without one.
    expected_a: Floats
    possible_a: Floats
    # Load that a lower cap would not lower.
    fixed_a: Floats
    over_cap: Mask
    non_compliant: Mask
    # It would draw more under a higher cap.
    held_back: Mask
    # Its relay does not open when it should. All the legs of such a home are marked.
    unenforced: Mask
    # What a head meter adds to a slow meter's estimate, or takes off it. None if there is no such meter.
    drift_a: Floats | None = None

    @property
    def load_a(self) -> Floats:
        load_a = self.seen_a + self.unseen_a
        return load_a if self.drift_a is None else load_a + self.drift_a


def estimate(
    legs: Legs, state: LegState, acknowledged: Mask, settings: ControlSettings, now_ms: float
) -> Demand:
    """Update what is remembered of each home, and say what to expect of it."""
    reporting = state.heard_ms >= now_ms - silent_after_ms(state.period_s, settings)
    fresh = reporting & ~state.suspect
    seen_a = state.current_a * fresh
    unseen_a = _unseen_load(legs, state, fresh, acknowledged, now_ms)

    # Slow meters have rules of their own.
    fast = ~state.slow
    state.wanted_a[fast & (state.wanted_ms < now_ms - settings.household_memory_ms)] = 0
    possible_a = np.maximum(seen_a, state.wanted_a * fresh)
    limited = np.minimum(state.cap_a, state.shown_cap_a) < np.inf
    # A volunteer's offer counts from the last level that no cap had touched.
    np.copyto(state.reference_a, possible_a, where=fresh & ~limited)
    if not limited.any():
        state.over_since_ms.fill(np.inf)
        nobody = np.zeros_like(fresh)
        return Demand(
            reporting=reporting,
            fresh=fresh,
            seen_a=seen_a,
            unseen_a=unseen_a,
            expected_a=seen_a,
            possible_a=possible_a,
            fixed_a=np.zeros_like(seen_a),
            over_cap=nobody,
            non_compliant=nobody,
            held_back=nobody,
            unenforced=nobody,
        )

    watched = fresh & fast
    over = watched & households.exceeds(state.current_a, state.cap_a)
    at_cap = watched & households.sits_at_cap(state)
    yet_to_notice = households.has_yet_to_notice_raise(state, settings, now_ms)
    holding = watched & ~over & households.holds_back(state, yet_to_notice)
    tripped = watched & ~over & relays.is_open_by_order(state)
    _remember_wanted(state, over, at_cap, holding | tripped, now_ms)
    households.learn_cap_share(state, at_cap, holding & ~yet_to_notice & ~tripped)
    possible_a = np.where(at_cap, MAX_CURRENT_A, np.maximum(seen_a, state.wanted_a * fresh))

    # Homes that are about to reach the level that they keep under this cap: from above, or from below.
    rising = (at_cap & (state.shown_cap_a < state.cap_a)) | (holding & yet_to_notice) | tripped
    level_a = np.minimum(possible_a, state.cap_a * state.cap_share)
    expected_a = np.where(over, level_a, seen_a)
    np.maximum(expected_a, level_a, out=expected_a, where=rising & state.capped)

    non_compliant = households.is_non_compliant(state, over, settings, now_ms)
    unenforced = relays.fails_to_open(state, over, settings, now_ms)
    fixed = non_compliant | (watched & relays.returns_from_strict_trip(state, settings, now_ms))
    return Demand(
        reporting=reporting,
        fresh=fresh,
        seen_a=seen_a,
        unseen_a=unseen_a,
        expected_a=expected_a * ~fixed,
        possible_a=possible_a * ~fixed,
        fixed_a=np.maximum(seen_a, state.wanted_a) * fixed,
        over_cap=over,
        non_compliant=non_compliant,
        unenforced=np.isin(legs.customer, legs.customer[unenforced]) if unenforced.any() else unenforced,
        held_back=over | at_cap | holding | tripped | (fresh & (state.supply == SHED)),
    )


def _unseen_load(legs: Legs, state: LegState, fresh: Mask, acknowledged: Mask, now_ms: float) -> Floats:
    """A silent or suspect meter counts at the higher of its last believed reading and its cap, not as zero.

    That ages out, down to the floor. A meter that has never reported counts at its floor.
    """
    cap_a = np.where(acknowledged, state.cap_a, state.shown_cap_a)
    cap_a[cap_a == np.inf] = 0
    np.copyto(state.assumed_a, np.maximum(state.current_a, cap_a), where=fresh)
    unseen_a = np.zeros(len(fresh))
    unseen = (~fresh).nonzero()[0]
    if len(unseen):
        assumed_a = np.maximum(state.assumed_a[unseen], state.current_a[unseen])
        floor_a = legs.floor_a[unseen]
        above_floor_a = np.maximum(assumed_a - floor_a, 0)
        since_ms = np.maximum(state.assumed_ms[unseen], state.read_ms[unseen])
        aged_a = assumed_a - above_floor_a * (1 - share_left(now_ms - since_ms))
        never_read_a = floor_a * ~state.awaited[unseen]
        unseen_a[unseen] = np.where(since_ms == NEVER, never_read_a, aged_a)
    return unseen_a


def _remember_wanted(state: LegState, over: Mask, at_cap: Mask, still_wanted: Mask, now_ms: float) -> None:
    # A load that sits right at its cap follows it, so when it drops it has finished.
    np.copyto(state.wanted_a, 0, where=at_cap & (state.shown_cap_a > 0) & (state.supply != SHED))
    # As circuits go one by one, each reading shows less than the home wants.
    shown_a = np.where(state.supply == SHED, np.maximum(state.wanted_a, state.current_a), state.current_a)
    np.copyto(state.wanted_a, shown_a, where=over & ~at_cap)
    state.wanted_ms[over | still_wanted] = now_ms
