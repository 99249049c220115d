"""A reading held against a cap."""

import math

from fairamp_edge.devices.ports import Sample
from fairamp_shared.wire import MAX_CURRENT_A, PhaseCaps

# By phase: amperes left under the cap. Infinite on a phase with no cap, and None where it is not known.
Headroom = list[float | None]


def headroom_a(reading: Sample, cap_a: PhaseCaps) -> Headroom:
    currents_a = reading.current_a
    # Power flows out though no current says so: the meter gives its currents no sign.
    exporting = (reading.power_w or 0) < 0 and not any(a is not None and a < 0 for a in currents_a)
    left_a: Headroom = []
    for phase, current_a in enumerate(currents_a):
        limit_a = phase_cap_a(cap_a, phase)
        if limit_a is None:
            left_a.append(math.inf)
        elif current_a is None or not abs(current_a) <= MAX_CURRENT_A:
            left_a.append(None)
        elif reading.direction_unsure:
            # A current within the cap is so in either direction. A greater one may be export.
            left_a.append(limit_a - abs(current_a) if abs(current_a) <= limit_a else None)
        else:
            left_a.append(limit_a + abs(current_a) if exporting else limit_a - current_a)
    return left_a


def phase_cap_a(cap_a: PhaseCaps, phase: int) -> float | None:
    if len(cap_a) == 1:
        return cap_a[0]
    return cap_a[phase] if phase < len(cap_a) else None


def even_cap_a(cap_a: PhaseCaps) -> float | None:
    """The one threshold that a meter's own limiter could hold, if the cap is the same on every phase."""
    return cap_a[0] if len(set(cap_a)) == 1 else None
