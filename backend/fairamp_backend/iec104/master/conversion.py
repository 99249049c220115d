"""From what a substation measures to the currents at the customers' voltage. No I/O."""

import math
from collections.abc import Sequence

from fairamp_backend.installation.substation_settings import HeadSettings

_PHASES = 3


def ratio_of(head: HeadSettings) -> float:
    """Power is the same on both sides, so line currents go inversely with the voltages between phases."""
    return (head.primary_v or head.secondary_v) / head.secondary_v


def tells_phases_apart(head: HeadSettings) -> bool:
    """A line on the delta side carries the difference of two low-voltage phases, and is neither of them."""
    return len(head.current_a) == _PHASES and (ratio_of(head) == 1 or head.winding == "star-star")


def customer_currents_a(
    head: HeadSettings, measured_a: Sequence[float], power_kw: float | None, homes_a: Sequence[float]
) -> tuple[float, ...]:
    """L1, L2 and L3. Where the head gives only their sum, it is split as the homes' own load is."""
    if tells_phases_apart(head):
        return tuple(current_a * ratio_of(head) for current_a in measured_a)
    if measured_a:
        total_a = _PHASES * ratio_of(head) * sum(measured_a) / len(measured_a)
    else:
        phase_v = head.secondary_v / math.sqrt(_PHASES)
        total_a = (power_kw or 0) * 1000 / (phase_v * head.power_factor)
    if sum(homes_a) <= 0:
        return (total_a / _PHASES,) * _PHASES
    return tuple(total_a * phase_a / sum(homes_a) for phase_a in homes_a)
