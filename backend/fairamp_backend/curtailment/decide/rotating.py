"""Rotation: when the floors alone exceed a limit, homes take turns in the dark."""

import numpy as np

from fairamp_backend.curtailment.allocate.rotation import disconnect
from fairamp_backend.curtailment.decide.budget import BudgetCheck, HomesByLimit
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.foundation.arrays import Floats, Ints, Mask


def turn_is_over(cycle: Cycle) -> Mask:
    return cycle.state.in_rotation & cycle.has_stood(cycle.settings.turn_s)


def who_goes_dark(cycle: Cycle, budget: BudgetCheck, returning: Mask) -> Ints:
    """By leg, the slot that starts a turn for it now, or -1. Only witnessed load counts."""
    state, network = cycle.state, cycle.network
    # A silent home gets no second turn: nobody would see whether it was needed.
    load_a = _load_within_caps(cycle, returning & cycle.demand.fresh)
    room_a = cycle.limits.limit_a - cycle.witnessed.beyond_caps_a
    # Whoever has had fewest turns goes first, and whoever has just had one goes last.
    turns = np.where(state.in_rotation, np.inf, np.round(state.dark_s / cycle.settings.turn_s))
    cause = disconnect(network.tree, network.legs, load_a, room_a, turns)

    going = cause >= 0
    if going.any() or budget.dark.any():
        staying = budget.dark & ~returning & ~going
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
    room_a = cycle.aim_a - cycle.witnessed.beyond_caps_a
    newest_first = np.where(dark, -state.changed_ms, np.inf)
    cause = disconnect(network.tree, network.legs, _load_within_caps(cycle, dark), room_a, newest_first)
    return np.where(dark, cause, -1)


def _load_within_caps(cycle: Cycle, returning: Mask) -> Floats:
    """A non-compliant home's excess is a reason to trip that home, not to darken its neighbours."""
    load_a = np.where(cycle.demand.non_compliant, cycle.state.cap_a, cycle.demand.expected_a)
    return np.where(returning, cycle.network.legs.floor_a, load_a)
