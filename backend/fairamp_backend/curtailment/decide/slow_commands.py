"""Caps for slow meters. Commands are scarce, so a few homes take a large step for all.

Those furthest from their fair cap move to a little beyond it, until they do what all would have done.
"""

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A, Caps
from fairamp_backend.curtailment.allocate.queues import sum_ahead
from fairamp_backend.curtailment.allocate.rotation import least_draw
from fairamp_backend.curtailment.decide.budget import BudgetCheck
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.estimate.slow_meters import command_on_its_way
from fairamp_backend.curtailment.topology.network import VOLUNTEER
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# One cap over another. A step ends so far beyond the fair cap; and a cap so far from it is always mended.
_BEYOND_FAIR = 1.1
_FAR_FROM_FAIR = 1.5
_UNFAIRLY_LOW = 1.3
_WORTH_A_COMMAND = 1.08
# Caps rise only when this share of the aim is unused.
_ROOM_TO_RAISE = 0.01
# Above this share of a limit, a cap rises by steps instead of being lifted: what it hides is not known.
_TIGHT = 0.9
_STEP_UP = 1.3
_FEW_UNREAD = 0.1


def lower(cycle: Cycle, fair_a: Floats, caps: Caps, load_a: Floats, budget: BudgetCheck) -> None:
    state = cycle.state
    limited = state.slow & (caps.cause >= 0) & (fair_a > 0)
    free_to_send = limited & ~command_on_its_way(state, cycle.now_ms) & ~_awaits_approval(cycle, caps, budget)
    far_above = free_to_send & (state.cap_a > fair_a * _FAR_FROM_FAIR)
    excess_a = np.maximum(load_a - fair_a, 0) * (limited & ~far_above)
    deep_a = np.maximum(np.floor(fair_a / _BEYOND_FAIR), _lowest_for_its_class_a(cycle, fair_a))
    relief_a = np.maximum(load_a - deep_a, 0) * (free_to_send & ~far_above & (state.cap_a > deep_a))
    queue = relief_a.nonzero()[0]
    queue = queue[np.lexsort((-state.cap_a[queue] / fair_a[queue], _class(cycle, queue), caps.cause[queue]))]
    chosen = _first_to_cover(queue, relief_a, excess_a, caps.cause)
    cap_a = np.where(chosen, deep_a, np.where(far_above, fair_a, state.cap_a))
    cycle.set_caps(*_evened_out(cycle, chosen | far_above, cap_a, caps))


def raises(cycle: Cycle, due: Mask, raised: Mask, fair_a: Floats, caps: Caps) -> tuple[Mask, Floats, Caps]:
    """The legs to raise and their caps, with the rules for slow meters in place of the others'."""
    state, demand, network = cycle.state, cycle.demand, cycle.network
    in_a_hurry = state.in_rotation | state.orphaned | state.eased
    ordinary = state.slow & ~in_a_hurry
    free_to_send = due & ordinary & ~command_on_its_way(state, cycle.now_ms)
    tight = network.legs_under(cycle.expected_a > _TIGHT * cycle.limits.limit_a)
    has_room = ~network.legs_under(cycle.expected_a > (1 - _ROOM_TO_RAISE) * cycle.aim_a)

    unlimited = fair_a == np.inf
    by_step_a = np.ceil(np.maximum(demand.possible_a, state.cap_a * _STEP_UP))
    high_a = np.where(unlimited, by_step_a, np.ceil(fair_a * _BEYOND_FAIR))
    held = ordinary & demand.held_back & ~unlimited
    spare_a = _drawn_under_a(cycle, fair_a, held) - _drawn_under_a(cycle, state.cap_a, held)
    worthwhile = (
        free_to_send & held & has_room & (fair_a > state.cap_a) & (high_a >= state.cap_a * _WORTH_A_COMMAND)
    )
    gain_a = _drawn_under_a(cycle, high_a, worthwhile) - _drawn_under_a(cycle, state.cap_a, worthwhile)
    queue = (gain_a > 0).nonzero()[0]
    queue = queue[np.lexsort((state.cap_a[queue] / fair_a[queue], -_class(cycle, queue), caps.cause[queue]))]
    chosen = _first_to_cover(queue, gain_a, spare_a, caps.cause)

    stepped = free_to_send & unlimited & tight & demand.held_back & has_room
    far_below = free_to_send & ~unlimited & (fair_a >= state.cap_a * _FAR_FROM_FAIR) & raised
    far_below |= free_to_send & held & (fair_a >= state.cap_a * _UNFAIRLY_LOW)
    lifted = free_to_send & unlimited & ~tight & raised
    cap_a = np.where(chosen | stepped, high_a, fair_a)
    # Raising one phase must not lower the meter's threshold to what another would get.
    cap_a = np.where(state.slow, np.maximum(cap_a, state.cap_a), cap_a)
    moved = (raised & ~ordinary) | chosen | stepped | far_below | lifted
    return _evened_out(cycle, moved, cap_a, caps)


def _first_to_cover(queue: Ints, gives_a: Floats, asked_a: Floats, cause: Ints) -> Mask:
    """Of a queue that is sorted by cause, as many as give what is asked of all under that cause."""
    chosen = np.zeros(len(cause), dtype=bool)
    if len(queue):
        needed_a = np.bincount(cause + 1, asked_a)[cause[queue] + 1]
        chosen[queue] = sum_ahead(cause[queue], gives_a[queue]) < needed_a - TOLERANCE_A
    return chosen


def _drawn_under_a(cycle: Cycle, cap_a: Floats, legs: Mask) -> Floats:
    return np.minimum(cycle.demand.possible_a, cap_a * cycle.state.cap_share) * legs


def _class(cycle: Cycle, legs: Ints) -> Ints:
    return cycle.network.legs.customer_class[legs]


def _lowest_for_its_class_a(cycle: Cycle, fair_a: Floats) -> Floats:
    """A step beyond the fair cap never passes a floor, nor takes more than a volunteer has offered."""
    legs = cycle.network.legs
    offered_a = np.where(legs.customer_class == VOLUNTEER, cycle.state.reference_a - legs.offer_a, 0)
    return np.maximum(legs.lit.floor_a, np.minimum(np.ceil(offered_a), fair_a))


def _awaits_approval(cycle: Cycle, caps: Caps, budget: BudgetCheck) -> Mask:
    """A slow meter cuts by itself. Caps at the floors would darken the homes that the budget protects."""
    waiting = _too_soon_to_tell(cycle)
    waiting[[cycle.network.tree.row[limit.node] for limit in budget.requests]] = True
    return waiting.ravel()[caps.cause]


def _too_soon_to_tell(cycle: Cycle) -> Mask:
    """By node: the floors seem to exceed the limit, and too few meters have been read to count the dark."""
    snapshot, state, network = cycle.snapshot, cycle.state, cycle.network
    unread = state.slow & state.awaited & ~cycle.demand.fresh
    if not unread.any():
        return np.zeros(cycle.aim_a.shape, dtype=bool)
    at_floors_a = (
        snapshot.below(least_draw(network.legs.lit, cycle.demand.expected_a)) + snapshot.out_of_reach_a
    )
    return (snapshot.below(unread) > _FEW_UNREAD * network.legs_by_slot) & (
        at_floors_a > cycle.limits.limit_a
    )


def _evened_out(cycle: Cycle, moved: Mask, cap_a: Floats, caps: Caps) -> tuple[Mask, Floats, Caps]:
    """A meter holds one threshold for all its phases: the tightest, for that phase's reason."""
    network = cycle.network
    if len(network.legs) == len(network.customers) or not (moved & cycle.state.slow).any():
        return moved, cap_a, caps
    legs = network.whole_homes(moved & cycle.state.slow).nonzero()[0]
    customer = network.legs.customer[legs]
    tightest = legs[np.lexsort((cap_a[legs], customer))][customer.searchsorted(customer)]
    moved, cap_a, cause = moved.copy(), cap_a.copy(), caps.cause.copy()
    cap_a[legs], cause[legs] = cap_a[tightest], cause[tightest]
    moved[legs] = cap_a[legs] != cycle.state.cap_a[legs]
    return moved, cap_a, Caps(caps.cap_a, cause, caps.stage)
