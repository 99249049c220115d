"""The cycle: warn, shed circuits, open the supply, reclose, lock out."""

from msgspec.structs import replace

from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import circuits, relay
from fairamp_edge.enforcement.headroom import headroom_a
from fairamp_edge.enforcement.policy import Policy, Tripping
from fairamp_edge.enforcement.state import Action, State, Step
from fairamp_shared.wire import PhaseCaps, SupplyState

FREE, CAPPED, WARNED, SHED = SupplyState.FREE, SupplyState.CAPPED, SupplyState.WARNED, SupplyState.SHED
OPEN, LOCKED_OUT = SupplyState.OPEN, SupplyState.LOCKED_OUT
# However much grace was used a moment ago, a new warning leaves this share of it.
_LEAST_GRACE = 0.25


def enforce(
    state: State,
    reading: Sample | None,
    cap_a: PhaseCaps | None,
    now_s: float,
    policy: Policy,
    tripping: Tripping = Tripping.STRICT,
) -> Step:
    """One step. Call it with each new reading, and with None in between so that timers run.

    Only a cap of 0, or a reading that shows an overload, ever switches anything off.
    """
    if cap_a is not None and (policy.protected or cap_a.count(None) == len(cap_a)):
        cap_a = None
    supply = state.supply
    if cap_a is None and supply is FREE:
        return state, ()
    if supply is OPEN or supply is LOCKED_OUT:
        return relay.while_dark(state, cap_a, now_s, policy, tripping)
    if cap_a is None:
        return _release(state, now_s, policy)
    if 0 in cap_a and relay.may_open(state, now_s, policy):
        state, actions = _end_overload(state, now_s, 0.0)
        return relay.disconnect(state, now_s), (*actions, Action.OPEN)
    if supply is FREE or state.restore_s is not None:
        state = replace(state, supply=SHED if state.shed else CAPPED, restore_s=None)
    return _while_capped(state, reading, cap_a, now_s, policy, tripping)


def seconds_left(
    state: State, cap_a: PhaseCaps | None, now_s: float, policy: Policy, tripping: Tripping = Tripping.STRICT
) -> float | None:
    """Until the supply opens or recloses. None when neither is coming."""
    if state.supply.dark:
        due_s = state.closes_s
    elif state.warning and cap_a is not None and relay.may_trip(state, cap_a, now_s, policy, tripping):
        due_s = state.grace_ends_s
    else:
        due_s = None
    return None if due_s is None else max(due_s - now_s, 0.0)


def with_fresh_grace(state: State, now_s: float, policy: Policy) -> State:
    return replace(state, grace_ends_s=now_s + policy.timing.grace_s) if state.warning else state


def _while_capped(
    state: State, reading: Sample | None, cap_a: PhaseCaps, now_s: float, policy: Policy, tripping: Tripping
) -> Step:
    if state.over_seen_s is not None and now_s - state.over_seen_s > policy.timing.stale_s:
        # Nobody knows what the home drew meanwhile, so it starts afresh.
        return _end_overload(state, now_s, 0.0)
    if reading is None:
        return state, ()
    left_a = headroom_a(reading, cap_a)
    least_a = -policy.timing.tolerance_a
    if over_phases := [phase for phase, a in enumerate(left_a) if a is not None and a < least_a]:
        may_trip = relay.may_trip(state, cap_a, now_s, policy, tripping)
        state, actions = _warn_and_shed(state, reading, over_phases, cap_a, now_s, policy)
        if may_trip and not actions and _has_had_every_chance(state, over_phases, now_s, policy):
            state, actions = _end_overload(state, now_s, 0.0)
            return relay.trip(state, now_s, policy.timing, tripping), (*actions, Action.OPEN)
        return state, actions
    if state.over_since_s is None:
        return circuits.restore_if_there_is_room(state, reading, left_a, cap_a, now_s, policy)
    is_within_cap = bool(left_a) and None not in left_a
    # A missing value leaves a warning standing for a while, but none may stand on a guess at the direction.
    if is_within_cap or reading.direction_unsure:
        return _end_overload(state, now_s, policy.timing.grace_s)
    return state, ()


def _warn_and_shed(
    state: State, reading: Sample, over_phases: list[int], cap_a: PhaseCaps, now_s: float, policy: Policy
) -> Step:
    timing = policy.timing
    since_s = now_s if state.over_since_s is None else state.over_since_s
    state = replace(state, over_since_s=since_s, over_seen_s=now_s)
    if not state.warning:
        is_inrush = now_s - since_s < timing.inrush_s
        return (state, ()) if is_inrush else _warn(state, now_s, timing.grace_s)
    if not circuits.has_settled(state, now_s, policy):
        return state, ()
    state = circuits.measure_saving(state, reading)
    return circuits.shed_next(state, reading, over_phases, cap_a, now_s, policy)


def _has_had_every_chance(state: State, over_phases: list[int], now_s: float, policy: Policy) -> bool:
    """The grace has run out, every circuit that could help is off, and that has had time to show."""
    if state.grace_ends_s is None or now_s < state.grace_ends_s:
        return False
    if circuits.next_to_shed(state, over_phases, policy) is not None:
        return False
    return not state.shed or circuits.has_settled(state, now_s, policy)


def _warn(state: State, now_s: float, grace_s: float) -> Step:
    used_s = 0.0 if state.grace_whole_s is None else max(state.grace_whole_s - now_s, 0.0)
    ends_s = now_s + max(grace_s - used_s, grace_s * _LEAST_GRACE)
    supply = SHED if state.shed else WARNED
    return replace(state, supply=supply, grace_ends_s=ends_s, stepped_s=now_s), (Action.WARN,)


def _end_overload(state: State, now_s: float, grace_s: float) -> Step:
    """End the overload. What it used of `grace_s` is remembered, so that a short dip gains little."""
    ended = replace(state, supply=SHED if state.shed else CAPPED, over_since_s=None, over_seen_s=None)
    if state.grace_ends_s is None:
        return ended, ()
    used_s = max(grace_s - max(state.grace_ends_s - now_s, 0.0), 0.0)
    return replace(ended, grace_ends_s=None, grace_whole_s=now_s + used_s), (Action.END_WARNING,)


def _release(state: State, now_s: float, policy: Policy) -> Step:
    state, actions = _end_overload(state, now_s, 0.0)
    if not state.shed:
        return replace(state, supply=FREE, grace_whole_s=None, restore_s=None), actions
    if state.restore_s is None:
        return replace(state, restore_s=state.random_moment(now_s, policy.timing.restore_s)), actions
    if now_s < state.restore_s:
        return state, actions
    most_important = max(state.shed, key=lambda shed: shed.circuit)
    return circuits.restore(replace(state, restore_s=None), most_important, now_s, FREE)
