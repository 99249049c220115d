"""When caps are raised or lifted: with care, and in steps that are worth a household's attention."""

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import share_among_lit
from fairamp_backend.curtailment.allocate.ceilings import Caps
from fairamp_backend.curtailment.decide import rotating, slow_commands
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.foundation.arrays import Floats, Mask

# New cap over old.
_WORTHWHILE_RISE = 1.1
_UNFAIRLY_LOW = 1.5
# In settling times.
_WAIT_WHILE_OVER_CAP = 2
_WAIT_FOR_SMALL_RISE = 8
_WAIT_WHILE_TIGHT = 30
# The operator expects to see a raised or ended limit take effect.
_WAIT_AFTER_OPERATOR = 1 / 6
# Above this share of a limit, the shortage may be back at any moment.
_TIGHT = 0.8


def raise_caps(cycle: Cycle, random: np.random.Generator) -> None:
    state = cycle.state
    due = _may_be_raised(cycle)
    if not due.any():
        return
    caps, cap_a = _fair_caps(cycle)
    due &= _effect_can_be_seen(cycle, cap_a)
    raised = due & (cap_a > state.cap_a) & _worth_raising(cycle, cap_a)
    if cycle.demand.drift_a is not None:
        raised, cap_a, caps = slow_commands.raises(cycle, due, raised, cap_a, caps)
    # A cap that another limit still needs takes that limit as its reason.
    cycle.set_caps(due & (state.orphaned | state.eased) & (cap_a <= state.cap_a), state.cap_a, caps)
    raised &= _release_is_due(cycle, raised & (state.orphaned | (state.eased & (cap_a == np.inf))), random)
    if raised.any():
        cycle.set_caps(raised | _must_give_way(cycle, raised, cap_a, caps), cap_a, caps)


def _may_be_raised(cycle: Cycle) -> Mask:
    """A cap stands for a while, so that people can follow it. Compressors must not restart at once."""
    state, settings = cycle.state, cycle.settings
    by_operator = (state.orphaned | state.eased) & cycle.has_stood(settings.settle_s * _WAIT_AFTER_OPERATOR)
    lit = ~state.in_rotation
    rested = cycle.has_stood(settings.response_s + 2 * state.command_s)
    return state.capped & (by_operator | np.where(lit, cycle.has_stood(settings.settle_s), rested))


def _fair_caps(cycle: Cycle) -> tuple[Caps, Floats]:
    """The caps that would just use the supply, if every home that is held back took what it habitually takes.

    The headroom is pooled: nothing is kept for homes that do not use their cap, and what people leave by
    cutting deeper than asked is handed out again. Nobody is released merely because capping worked.
    """
    state, demand = cycle.state, cycle.demand
    wants_more = demand.held_back & (demand.possible_a > state.cap_a * state.cap_share)
    share = np.where(wants_more, state.cap_share, 1)
    left_unused_a = np.where(wants_more, state.cap_a, 0) * (1 - share)
    if demand.drift_a is not None:
        left_unused_a -= np.minimum(demand.drift_a, 0) * wants_more
    room_a = cycle.aim_a - cycle.snapshot.out_of_reach_a + cycle.snapshot.below(left_unused_a)
    # The cap at which a home would draw all that it wants.
    enough_a = demand.possible_a / share
    enough_a = np.where(state.in_rotation, np.maximum(enough_a, cycle.network.legs.floor_a), enough_a)
    dark_cause = rotating.who_stays_dark(cycle)
    caps = share_among_lit(cycle.ceilings, enough_a, room_a, dark_cause)
    return caps, cycle.in_whole_amperes(caps, enough_a, room_a, dark_cause >= 0)


def _effect_can_be_seen(cycle: Cycle, cap_a: Floats) -> Mask:
    """What a silent or suspect home would do with more cannot be seen. It waits, but not for ever."""
    state = cycle.state
    long_unread = state.read_ms < cycle.now_ms - cycle.settings.cap_life_s * 1000
    back_from_rotation = state.in_rotation & cycle.demand.reporting
    no_longer_needed: Mask = long_unread & (cap_a == np.inf)
    return cycle.demand.fresh | state.orphaned | back_from_rotation | no_longer_needed


def _worth_raising(cycle: Cycle, cap_a: Floats) -> Mask:
    state = cycle.state
    in_a_hurry = state.in_rotation | state.orphaned | state.eased
    by_rule = np.where(cycle.demand.held_back, _raise_slowly(cycle, cap_a), _lift_late(cycle, cap_a))
    return in_a_hurry | by_rule


def _raise_slowly(cycle: Cycle, cap_a: Floats) -> Mask:
    """For a home that is held back."""
    present_a, settle_s = cycle.state.cap_a, cycle.settings.settle_s
    # A home that is being warned should not see the mark move while it is looking for what to switch off.
    ready = ~cycle.demand.over_cap | cycle.has_stood(settle_s * _WAIT_WHILE_OVER_CAP)
    worthwhile = (cap_a >= present_a * _WORTHWHILE_RISE) | cycle.has_stood(settle_s * _WAIT_FOR_SMALL_RISE)
    has_room = ~cycle.network.legs_under(cycle.expected_a >= cycle.aim_a)
    return ready & worthwhile & (has_room | (cap_a >= present_a * _UNFAIRLY_LOW))


def _lift_late(cycle: Cycle, cap_a: Floats) -> Mask:
    """A cap that a home does not reach costs it nothing, and is in place when its load next jumps."""
    settle_s = cycle.settings.settle_s
    tight = cycle.network.legs_under(cycle.expected_a > _TIGHT * cycle.limits.limit_a)
    shortage_is_over = ~tight | cycle.has_stood(settle_s * _WAIT_WHILE_TIGHT)
    unfairly_low = cap_a >= cycle.state.cap_a * _UNFAIRLY_LOW
    long_unchanged = cycle.has_stood(settle_s * _WAIT_FOR_SMALL_RISE)
    return np.where(cap_a == np.inf, shortage_is_over, unfairly_low & long_unchanged)


def _release_is_due(cycle: Cycle, releasing: Mask, random: np.random.Generator) -> Mask:
    """Cold-load pickup: cooled-down loads all start at once, so each home is released at its own moment."""
    state = cycle.state
    state.release_ms[~releasing] = np.inf
    starting = (releasing & (state.release_ms == np.inf)).nonzero()[0]
    if len(starting):
        customer = cycle.network.legs.customer[starting]
        share = random.random(customer[-1] + 1)[customer]
        state.release_ms[starting] = cycle.now_ms + share * cycle.settings.release_s * 1000
    return ~releasing | (state.release_ms <= cycle.now_ms)


def _must_give_way(cycle: Cycle, raised: Mask, cap_a: Floats, caps: Caps) -> Mask:
    """Homes that draw more than their share, where the raised ones need that room for theirs."""
    demand = cycle.demand
    after_raise_a = np.minimum(demand.possible_a, cap_a * cycle.state.cap_share)
    load_a = np.where(raised, after_raise_a, demand.expected_a)
    over = cycle.snapshot.below(load_a) + cycle.snapshot.out_of_reach_a > cycle.limits.limit_a
    giving: Mask = (cap_a < np.minimum(demand.expected_a, cycle.state.cap_a)) & over.ravel()[caps.cause]
    return giving & ~cycle.state.slow
