"""Rotation: when the floors alone exceed a limit, homes take turns in the dark."""

import numpy as np

from fairamp_backend.curtailment.allocate.rotation import disconnect, least_draw
from fairamp_backend.curtailment.decide.budget import BudgetCheck, HomesByLimit
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.decide.overloads import Overloads
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# Shares of the limit.
_SLIGHT = 0.1
_ROOM_TO_RETURN = 0.005


def turn_is_over(cycle: Cycle, budget: BudgetCheck) -> Mask:
    over = cycle.state.in_rotation & cycle.has_stood(cycle.settings.turn_s)
    return budget.may_hand_over(over) if over.any() else over


def who_goes_dark(cycle: Cycle, budget: BudgetCheck, shortfalls: Overloads, returning: Mask) -> Ints:
    """By leg, the slot that starts a turn for it now, or -1. Only witnessed load counts."""
    state, network = cycle.state, cycle.network
    # A silent home gets no second turn: nobody would see whether it was needed.
    load_a = _load_within_caps(cycle, returning & cycle.demand.fresh)
    room_a = cycle.limits.limit_a - cycle.witnessed.beyond_caps_a
    room_a[_may_pass(cycle, shortfalls, load_a, room_a)] = np.inf
    # Whoever has had fewest turns goes first, and whoever has just had one goes last.
    turns = np.where(state.in_rotation, np.inf, np.round(state.dark_s / cycle.settings.turn_s))
    cause = disconnect(network.tree, network.legs.lit, load_a, room_a, turns, spared=cycle.demand.unenforced)

    going = cause >= 0
    if going.any() or budget.dark.any():
        staying = budget.dark & ~returning & ~going & ~cycle.demand.unenforced
        refused = budget.admit(staying, HomesByLimit.by_cause(network, cycle.limits, cause))
        cause[refused] = -1
        cycle.relight(refused & state.in_rotation)
        state.listed_ms[refused] = np.inf
    return cause


def who_stays_dark(cycle: Cycle) -> Ints:
    """By leg, the slot that still needs it dark, or -1. The longest dark come back first."""
    state, network = cycle.state, cycle.network
    dark = state.in_rotation
    if not dark.any():
        return np.full(len(dark), -1)
    room_a = cycle.limits.limit_a * (1 - _ROOM_TO_RETURN) - cycle.witnessed.beyond_caps_a
    newest_first = np.where(dark, -state.changed_ms, np.inf)
    cause = disconnect(network.tree, network.legs.lit, _load_within_caps(cycle, dark), room_a, newest_first)
    return np.where(dark, cause, -1)


def _may_pass(cycle: Cycle, shortfalls: Overloads, load_a: Floats, room_a: Floats) -> Mask:
    """By node. Most slight shortfalls end by themselves, and each dark home saves no more than its floor.

    So a tenth of the limit is borne for a third of a turn, and less for longer, up to a whole turn.
    """
    settings, limit_a = cycle.settings, cycle.limits.limit_a
    shortfall_a = cycle.snapshot.below(least_draw(cycle.network.legs.lit, load_a)) - room_a
    shortfalls.follow(shortfall_a, cycle.elapsed_ms)
    turn_ms = settings.turn_s * 1000
    borne_enough = shortfalls.as_much_as(_SLIGHT * limit_a, turn_ms / 3) | shortfalls.longer_than(turn_ms)
    rotating = cycle.snapshot.below(cycle.state.in_rotation) > 0
    return (shortfall_a < _SLIGHT * limit_a) & ~borne_enough & ~rotating & (settings.tripping != "strict")


def _load_within_caps(cycle: Cycle, returning: Mask) -> Floats:
    """A non-compliant home's excess is a reason to trip that home, not to darken its neighbours.

    A home whose relay is about to close counts at its cap.
    """
    state, demand = cycle.state, cycle.demand
    load_a = np.where(demand.fixed_a > 0, state.cap_a, np.minimum(demand.expected_a, demand.seen_a))
    if demand.drift_a is not None:
        # A slow home counts as it will be once its command has landed, or turns would end as they began.
        load_a = np.where(state.slow & demand.fresh, np.minimum(state.wanted_a, state.cap_a), load_a)
    # A cap of 0 that is disobeyed is about to go back to the floor.
    returning = returning | (state.in_rotation & demand.unenforced)
    load_a = np.where(state.relay_open & demand.fresh & state.capped, state.cap_a, load_a)
    return np.where(returning, cycle.network.legs.lit.floor_a, load_a)
