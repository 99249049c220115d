"""What a home on a slow meter is likely to draw now, from its last reading and the commands sent since."""

from dataclasses import replace

import numpy as np

from fairamp_backend.curtailment.estimate.demand import Demand
from fairamp_backend.curtailment.estimate.households import AT_CAP, exceeds
from fairamp_backend.curtailment.memory.state import OPEN, LegState
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# A share of the cap that a reading was taken under.
_HOLDING_BACK = 0.7
# A home at its cap is taken to want this much, unless it is known to have drawn more.
_WANTS_BEYOND_CAP = 1.25
# Commands land evenly, from this share of the longest journey to all of it.
_FIRST_LANDING = 1 / 6
# One such reading may be a lost command, or a kettle that the meter was about to cut off.
_READINGS_TO_GIVE_UP = 3


def with_slow_meters(demand: Demand, network: Network, state: LegState, now_ms: float) -> Demand:
    """The demand, with the legs of slow meters estimated afresh."""
    slow = state.slow & demand.fresh
    _take_in(state, (slow & (state.read_ms > state.taken_ms)).nonzero()[0])
    legs = slow.nonzero()[0]
    cap_a, shown_cap_a = state.cap_a[legs], state.shown_cap_a[legs]
    at_cap = state.current_a[legs] >= AT_CAP * shown_cap_a
    wants_a = np.maximum(state.wanted_a[legs], np.where(at_cap, shown_cap_a * _WANTS_BEYOND_CAP, 0))
    # The meter of such a home takes no commands, or its limiter does not work.
    given_up = state.readings_over_cap[legs] >= _READINGS_TO_GIVE_UP
    level_a = np.where(wants_a > cap_a, cap_a * state.cap_share[legs], wants_a)
    level_a = np.where(given_up, state.current_a[legs], level_a)
    likely_a = _on_the_way_to(level_a, state, legs, now_ms)

    def put(into: Floats, values: Floats) -> Floats:
        changed = into.copy()
        changed[legs] = values
        return changed

    unenforced = np.zeros_like(slow)
    unenforced[legs] = given_up & (cap_a < np.inf)
    held_back = demand.held_back.copy()
    held_back[legs] = wants_a > cap_a
    return replace(
        demand,
        seen_a=put(demand.seen_a, likely_a),
        expected_a=put(demand.expected_a, level_a * ~given_up),
        possible_a=put(demand.possible_a, wants_a * ~given_up),
        fixed_a=put(demand.fixed_a, likely_a * given_up),
        over_cap=demand.over_cap | unenforced,
        non_compliant=demand.non_compliant | unenforced,
        unenforced=demand.unenforced | network.whole_homes(unenforced),
        held_back=held_back,
        drift_a=np.zeros(len(slow)),
    )


def command_on_its_way(state: LegState, now_ms: float) -> Mask:
    return np.maximum(state.changed_ms, state.repeated_ms) + state.command_s * 1000 > now_ms


def _take_in(state: LegState, legs: Ints) -> None:
    """A new reading of each of these legs."""
    if not len(legs):
        return
    read_ms, current_a, shown_cap_a = state.read_ms[legs], state.current_a[legs], state.shown_cap_a[legs]
    state.taken_ms[legs] = state.likely_ms[legs] = read_ms
    state.likely_a[legs] = current_a

    wanted_a = state.wanted_a[legs]
    holding_back = (wanted_a > shown_cap_a) & (current_a >= _HOLDING_BACK * shown_cap_a)
    held = holding_back | (current_a >= AT_CAP * shown_cap_a) | (state.supply[legs] >= OPEN)
    state.wanted_a[legs] = np.where(held, np.maximum(wanted_a, current_a), current_a)
    steady = holding_back & (shown_cap_a > 0)
    state.cap_share[legs[steady]] = np.minimum(current_a[steady] / shown_cap_a[steady], 1)

    had_time = _share_yet_to_land(state, legs, read_ms) == 0
    # The gateway sees the same reading, and repeats the command.
    lost = had_time & (shown_cap_a != state.cap_a[legs])
    state.repeated_ms[legs[lost]] = read_ms[lost]
    over = exceeds(current_a, state.cap_a[legs])
    state.readings_over_cap[legs] = (state.readings_over_cap[legs] + had_time) * over


def _on_the_way_to(level_a: Floats, state: LegState, legs: Ints, now_ms: float) -> Floats:
    """Nobody knows which commands have landed. The share that has is known, and that does for a sum."""
    left_before = _share_yet_to_land(state, legs, state.likely_ms[legs])
    left_now = _share_yet_to_land(state, legs, np.maximum(now_ms, state.likely_ms[legs]))
    likely_a: Floats = level_a + (state.likely_a[legs] - level_a) * left_now / np.maximum(left_before, 1e-9)
    state.likely_a[legs] = likely_a
    state.likely_ms[legs] = np.maximum(now_ms, state.likely_ms[legs])
    return likely_a


def _share_yet_to_land(state: LegState, legs: Ints, at_ms: Floats) -> Floats:
    sent_ms = np.maximum(state.changed_ms[legs], state.repeated_ms[legs])
    journey_left = 1 - (at_ms - sent_ms) / (state.command_s[legs] * 1000)
    return np.clip(journey_left / (1 - _FIRST_LANDING), 0, 1)
