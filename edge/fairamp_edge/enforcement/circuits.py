"""Shedding a home's controllable circuits, one at a time, and bringing them back."""

from msgspec.structs import replace

from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement.headroom import Headroom, phase_cap_a
from fairamp_edge.enforcement.policy import Policy, Timing
from fairamp_edge.enforcement.state import Action, Shed, State, Step
from fairamp_shared.wire import PhaseCaps, SupplyState

# A cap that rises by this much cuts a circuit's rest to this long.
_RAISE_A = 1.0
_SHORT_REST_S = 60.0
# With less room than this, no circuit is worth a trial.
_TRIAL_ROOM_A = 1.0


def next_to_shed(state: State, over_phases: list[int], policy: Policy) -> int | None:
    """The least important circuit that is still on and could relieve an overloaded phase."""
    off = {shed.circuit for shed in state.shed}
    for circuit, phase in enumerate(policy.circuit_phases):
        if circuit not in off and (phase is None or phase in over_phases):
            return circuit
    return None


def shed_next(
    state: State, reading: Sample, over_phases: list[int], cap_a: PhaseCaps, now_s: float, policy: Policy
) -> Step:
    if (circuit := next_to_shed(state, over_phases, policy)) is None:
        return state, ()
    own_phase = policy.circuit_phases[circuit]
    phase = over_phases[0] if own_phase is None else own_phase
    # A cap that goes up and down must not take a contactor with it.
    just_restored = state.restored_s is not None and now_s - state.restored_s < policy.timing.circuit_rest_s
    shed = Shed(
        circuit,
        phase,
        before_a=reading.current_a[phase] or 0.0,
        off_s=now_s,
        cap_a=None if just_restored else phase_cap_a(cap_a, phase),
    )
    return replace(state, supply=SupplyState.SHED, shed=(*state.shed, shed), stepped_s=now_s), (Action.SHED,)


def has_settled(state: State, now_s: float, policy: Policy) -> bool:
    """The last step has had time to show in the readings."""
    return state.stepped_s is None or now_s - state.stepped_s >= policy.timing.shed_s


def measure_saving(state: State, reading: Sample) -> State:
    if not state.shed or (last := state.shed[-1]).saved_a is not None:
        return state
    after_a = reading.current_a[last.phase] if last.phase < len(reading.current_a) else None
    if after_a is None or reading.direction_unsure:
        return state
    measured = replace(last, saved_a=max(last.before_a - after_a, 0.0))
    return replace(state, shed=(*state.shed[:-1], measured))


def restore_if_there_is_room(
    state: State, reading: Sample, left_a: Headroom, cap_a: PhaseCaps, now_s: float, policy: Policy
) -> Step:
    """One circuit at a time, the most important first."""
    if not state.shed or not has_settled(state, now_s, policy):
        return state, ()
    state = measure_saving(state, reading)
    timing = policy.timing
    for shed in sorted(state.shed, key=lambda shed: -shed.circuit):
        room_a = left_a[shed.phase] if shed.phase < len(left_a) else None
        may_return = _fits(shed, room_a) or _is_due_a_trial(shed, room_a, now_s, timing)
        if may_return and _has_rested(shed, cap_a, now_s, timing):
            return restore(state, shed, now_s, SupplyState.CAPPED)
    return state, ()


def restore(state: State, shed: Shed, now_s: float, supply_if_last: SupplyState) -> Step:
    rest = tuple(other for other in state.shed if other != shed)
    supply = SupplyState.SHED if rest else supply_if_last
    return replace(state, supply=supply, shed=rest, stepped_s=now_s, restored_s=now_s), (Action.RESTORE,)


def _fits(shed: Shed, room_a: float | None) -> bool:
    return room_a is not None and room_a >= (shed.saved_a or 0.0)


def _is_due_a_trial(shed: Shed, room_a: float | None, now_s: float, timing: Timing) -> bool:
    """A kettle may have stopped as the circuit went, or its own load changed. Only trying it can tell."""
    is_full = room_a is not None and room_a < _TRIAL_ROOM_A
    return not is_full and now_s - shed.off_s >= timing.circuit_retry_s


def _has_rested(shed: Shed, cap_a: PhaseCaps, now_s: float, timing: Timing) -> bool:
    """The rest stops a circuit from chattering against one cap. A higher cap is a new situation."""
    limit_a = phase_cap_a(cap_a, shed.phase)
    raised = shed.cap_a is not None and (limit_a is None or limit_a >= shed.cap_a + _RAISE_A)
    rest_s = min(timing.circuit_rest_s, _SHORT_REST_S) if raised else timing.circuit_rest_s
    return now_s - shed.off_s >= rest_s
