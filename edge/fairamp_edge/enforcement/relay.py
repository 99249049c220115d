"""When a home's supply relay may open, and when it closes again."""

from msgspec.structs import replace

from fairamp_edge.enforcement.headroom import even_cap_a
from fairamp_edge.enforcement.policy import Policy, Timing, Tripping
from fairamp_edge.enforcement.state import Action, State, Step
from fairamp_shared.wire import PhaseCaps, SupplyState


def may_open(state: State, now_s: float, policy: Policy) -> bool:
    return policy.has_relay and not policy.must_stay_lit and has_openings_left(state, now_s, policy.timing)


def has_openings_left(state: State, now_s: float, timing: Timing) -> bool:
    """Only openings are budgeted: a worn relay is no reason to leave a home dark."""
    return len(state.openings_in_last_day(now_s)) < timing.openings_per_day


def may_trip(state: State, cap_a: PhaseCaps, now_s: float, policy: Policy, tripping: Tripping) -> bool:
    """Whether an overload that outlasts its grace opens the relay."""
    meter_trips_itself = policy.own_limiter and even_cap_a(cap_a) is not None
    if meter_trips_itself or tripping is Tripping.FORBIDDEN:
        return False
    return may_open(state, now_s, policy)


def disconnect(state: State, now_s: float) -> State:
    """Open the supply, with no time set for closing it."""
    openings_s = (*state.openings_in_last_day(now_s), now_s)
    return replace(state, supply=SupplyState.OPEN, reclose_s=None, restore_s=None, openings_s=openings_s)


def trip(state: State, now_s: float, timing: Timing, tripping: Tripping) -> State:
    """Open the supply for an overload. Only strict tripping counts towards a lock-out."""
    opened = disconnect(state, now_s)
    if tripping is Tripping.ALLOWED:
        return replace(opened, open_while_listed=True)
    forgiven = not state.openings_s or now_s - state.openings_s[-1] >= timing.forgive_s
    trips = 1 if forgiven else state.trips + 1
    if trips > timing.chances:
        return replace(opened, supply=SupplyState.LOCKED_OUT, trips=0, reclose_s=now_s + timing.lockout_s)
    return replace(opened, trips=trips, reclose_s=now_s + timing.reclose_s)


def while_dark(
    state: State, cap_a: PhaseCaps | None, now_s: float, policy: Policy, tripping: Tripping
) -> Step:
    if policy.must_stay_lit:
        planned = _plan_restore(state, now_s, policy.timing)
    else:
        planned = _plan_reclosing(state, cap_a, now_s, policy.timing, tripping)
    due_s = planned.closes_s
    if due_s is None or now_s < due_s:
        return (state if planned == state else planned), ()
    return reclose(state, cap_a, now_s), (Action.CLOSE,)


def reclose(state: State, cap_a: PhaseCaps | None, now_s: float) -> State:
    unshed = SupplyState.FREE if cap_a is None else SupplyState.CAPPED
    return replace(
        state,
        supply=SupplyState.SHED if state.shed else unshed,
        reclose_s=None,
        restore_s=None,
        open_while_listed=False,
        grace_whole_s=None,
        stepped_s=now_s,
    )


def _plan_reclosing(
    state: State, cap_a: PhaseCaps | None, now_s: float, timing: Timing, tripping: Tripping
) -> State:
    if cap_a is not None and 0 in cap_a:
        return _open_until(state, None, while_listed=False)
    tripped = state.open_while_listed or state.reclose_s is not None
    if tripped and tripping is Tripping.ALLOWED and cap_a is not None:
        return _open_until(state, None, while_listed=True)
    if tripped and tripping is Tripping.FORBIDDEN:
        # The backend brings homes back as there is room, so only the pause that spares motors is kept.
        opened_s = state.openings_s[-1] if state.openings_s else now_s - timing.reclose_s
        return _open_until(state, opened_s + timing.reclose_s, while_listed=False)
    if cap_a is not None and state.reclose_s is not None:
        return replace(state, restore_s=None)
    return _plan_restore(state, now_s, timing)


def _plan_restore(state: State, now_s: float, timing: Timing) -> State:
    """Restores are staggered against cold-load pickup: compressors must not all start together."""
    if state.restore_s is not None:
        return state
    return replace(state, restore_s=state.random_moment(now_s, timing.restore_s))


def _open_until(state: State, reclose_s: float | None, *, while_listed: bool) -> State:
    return replace(
        state, supply=SupplyState.OPEN, reclose_s=reclose_s, restore_s=None, open_while_listed=while_listed
    )
