"""The sign of each phase's current, as far as one reading can tell. Most meters give only magnitudes."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

NOMINAL_VOLTAGE_V = 230.0
# Less than this is a meter's noise or a home's standby, whose direction decides nothing.
NEGLIGIBLE_A = 1.0
NEGLIGIBLE_W = 200.0

# Of a home's current, all but a fifth, or but 2 A if that is more, is taken to carry active power.
_LEAST_POWER_FACTOR, _REACTIVE_A = 0.8, 2.0
# Power that explains less of the current than this does not vouch for its sign.
_TELLING_POWER_FACTOR = 0.3
# Current and power are not measured at the same instant.
_TOLERANCE = 0.03
# Doubt about a small current matters only if no larger one would meet a cap first.
_DECISIVE_A, _DECISIVE_IF_LARGEST_A = 5.0, 3.0

# +1 or -1 for each phase that is being judged.
Signs = tuple[int, ...]


class Phase(NamedTuple):
    current_a: float | None
    voltage_v: float | None
    power_w: float | None

    @property
    def magnitude_a(self) -> float:
        return abs(self.current_a or 0)


class SignedCurrents(NamedTuple):
    current_a: tuple[float | None, ...]
    unsure: bool


class _Span(NamedTuple):
    """The active power that a current may carry, in either direction."""

    least_w: float
    most_w: float


def sign_currents(phases: Sequence[Phase], total_w: float | None) -> SignedCurrents:
    """A phase follows its own power. Those without one get the signs that add up to the total."""
    signs = [_sign(phase.power_w or phase.current_a or 0) for phase in phases]
    open_phases = [at for at, phase in enumerate(phases) if phase.current_a and not phase.power_w]
    if open_phases and total_w is not None:
        signs, unsure = _fit_to_total(phases, open_phases, total_w)
    else:
        meter_gives_signs = any((phase.current_a or 0) < 0 for phase in phases)
        unsure = not meter_gives_signs and any(phases[at].magnitude_a > NEGLIGIBLE_A for at in open_phases)
    currents_a = tuple(
        math.copysign(phase.current_a, sign) if phase.current_a else phase.current_a
        for phase, sign in zip(phases, signs, strict=True)
    )
    overruled = any(
        (phase.current_a or 0) < -NEGLIGIBLE_A and sign > 0 for phase, sign in zip(phases, signs, strict=True)
    )
    return SignedCurrents(currents_a, unsure or overruled or _phases_contradict_total(phases, total_w))


def _sign(value: float) -> int:
    return -1 if value < 0 else 1


def _phases_contradict_total(phases: Sequence[Phase], total_w: float | None) -> bool:
    """As when phase powers have no sign, or the opposite one."""
    powers_w = [phase.power_w for phase in phases if phase.power_w is not None]
    if total_w is None or len(powers_w) < len(phases) or not any(powers_w):
        return False
    # A wrong sign on one phase moves the sum by twice that phase's power. Reading late moves it less.
    largest_w = max(map(abs, powers_w))
    return largest_w > NEGLIGIBLE_W and abs(sum(powers_w) - total_w) > 1.5 * largest_w


def _is_three_wire(phases: Sequence[Phase], total_w: float) -> bool:
    """On 3 x 230 V without a neutral, meters show one voltage as 0, or every phase's power."""
    voltages_v = [phase.voltage_v for phase in phases]
    no_phase_powers = all(phase.power_w == 0 for phase in phases) and abs(total_w) > NEGLIGIBLE_W
    return len(phases) == 3 and (voltages_v.count(0) == 1 or no_phase_powers)


def _fit_to_total(phases: Sequence[Phase], open_phases: list[int], total_w: float) -> tuple[list[int], bool]:
    """The sign of every phase, and whether other signs could give the same total."""
    three_wire = _is_three_wire(phases, total_w)
    spans = [_span(phase, three_wire) for phase in phases]
    signs = [_sign(phase.power_w or phase.current_a or 0) for phase in phases]
    if not three_wire:
        # With a neutral, a phase's own power is exactly its part of the total.
        spans = [
            _Span(abs(phase.power_w), abs(phase.power_w)) if phase.power_w else span
            for phase, span in zip(phases, spans, strict=True)
        ]
    choices = [(1, -1) if at in open_phases else (sign,) for at, sign in enumerate(signs)]
    possible = [each for each in itertools.product(*choices) if _can_give(total_w, each, spans)]
    open_w = total_w if three_wire else total_w - sum(phase.power_w or 0 for phase in phases)
    alike = tuple(_sign(open_w) if at in open_phases else sign for at, sign in enumerate(signs))
    decisive = [at for at in open_phases if _is_decisive(phases[at], phases)]
    if not possible:
        explained = abs(open_w) >= _TELLING_POWER_FACTOR * sum(spans[at].most_w for at in open_phases)
        return list(alike), bool(decisive) and not explained
    best = alike if alike in possible else min(possible, key=lambda each: _miss_w(total_w, each, spans))
    return list(best), any(other[at] != best[at] for other in possible for at in decisive)


def _span(phase: Phase, three_wire: bool) -> _Span:
    voltage_v = phase.voltage_v or NOMINAL_VOLTAGE_V
    active_a = max(0.0, min(_LEAST_POWER_FACTOR * phase.magnitude_a, phase.magnitude_a - _REACTIVE_A))
    if three_wire:
        # A load between two lines puts half its power on each. A balanced one puts 1/sqrt(3) of V x I.
        return _Span(active_a * voltage_v / 2, phase.magnitude_a * voltage_v / math.sqrt(3))
    return _Span(active_a * voltage_v, phase.magnitude_a * voltage_v)


def _can_give(total_w: float, signs: Signs, spans: Sequence[_Span]) -> bool:
    ends_w = [(sign * span.least_w, sign * span.most_w) for sign, span in zip(signs, spans, strict=True)]
    margin_w = _TOLERANCE * sum(span.most_w for span in spans)
    return sum(map(min, ends_w)) - margin_w <= total_w <= sum(map(max, ends_w)) + margin_w


def _miss_w(total_w: float, signs: Signs, spans: Sequence[_Span]) -> float:
    return abs(sum(sign * span.most_w for sign, span in zip(signs, spans, strict=True)) - total_w)


def _is_decisive(phase: Phase, phases: Sequence[Phase]) -> bool:
    is_largest = phase.magnitude_a == max(other.magnitude_a for other in phases)
    return phase.magnitude_a >= (_DECISIVE_IF_LARGEST_A if is_largest else _DECISIVE_A)
