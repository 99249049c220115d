"""Holding the direction that a meter's readings claim against the energy counter that advances."""

import math
from enum import Enum

from fairamp_edge.devices.direction.signs import NEGLIGIBLE_A, NEGLIGIBLE_W, NOMINAL_VOLTAGE_V
from fairamp_edge.devices.ports import Sample

# Counters lag behind power, so their steps just after a change of direction prove nothing.
SETTLE_S = 10.0
# A step of the import counter vouches for the readings this long: less than a home's grace before a trip.
_VOUCHES_FOR_S = 30.0
# The counter must account for this share of volts times amperes, or some phase may be exporting.
_ACCOUNTED_SHARE = 0.7
# One contrary step may be a counter's late update. This many in a row are the meter's nature.
_STEPS_FOR_DISTRUST = 2


class Flow(Enum):
    IMPORT = "import"
    EXPORT = "export"


def claimed_flow(sample: Sample) -> Flow | None:
    """None if next to nothing flows, or if the phases differ, when either counter may advance."""
    currents_a = [current_a for current_a in sample.current_a if current_a is not None]
    if not currents_a and sample.power_w is not None and abs(sample.power_w) > NEGLIGIBLE_W:
        return Flow.IMPORT if sample.power_w > 0 else Flow.EXPORT
    least_a = min(currents_a, default=0)
    most_a = max(currents_a, default=0)
    # A trickle against a current ten times its size would take long to move its counter.
    if most_a > NEGLIGIBLE_A and -least_a < min(NEGLIGIBLE_A, most_a / 10):
        return Flow.IMPORT
    if least_a < -NEGLIGIBLE_A and most_a < min(NEGLIGIBLE_A, -least_a / 10):
        return Flow.EXPORT
    return None


class CounterEvidence:
    """What the counters have shown of one meter's readings. No I/O."""

    def __init__(self, settle_s: float = SETTLE_S) -> None:
        # Whether the last telling step went the way that the readings claimed. None before any.
        self.agrees: bool | None = None
        self._settle_s = settle_s
        self._previous: Sample | None = None
        self._previous_s = 0.0
        self._claim: Flow | None = None
        self._claimed_since_s = 0.0
        self._contrary_steps = 0
        self._distrusted = False
        self._apparent_wh = 0.0
        self._vouched_until_s: float | None = None

    def observe(self, sample: Sample, now_s: float) -> None:
        claim = claimed_flow(sample)
        if claim != self._claim:
            self._claim = claim
            # The first reading is no change of direction, and a wrong sign should show before any warning.
            self._claimed_since_s = now_s if self._previous else -math.inf
            self._apparent_wh = 0.0
            self._vouched_until_s = None
        elif claim and self._previous:
            self._apparent_wh += _apparent_w(sample) * (now_s - self._previous_s) / 3600
            settled = self._previous_s - self._claimed_since_s >= self._settle_s
            imported_wh = _advance_wh(self._previous.import_wh, sample.import_wh)
            exported_wh = _advance_wh(self._previous.export_wh, sample.export_wh)
            if settled and bool(imported_wh) != bool(exported_wh):
                self._weigh(claim, counted=Flow.IMPORT if imported_wh else Flow.EXPORT)
            if imported_wh or exported_wh:
                accounted = not exported_wh and imported_wh >= _ACCOUNTED_SHARE * self._apparent_wh
                vouched = settled and accounted and claim is Flow.IMPORT
                self._vouched_until_s = now_s + _VOUCHES_FOR_S if vouched else None
                self._apparent_wh = 0.0
        self._previous = sample
        self._previous_s = now_s

    def is_unsure(self, sample: Sample, now_s: float) -> bool:
        """For the sample that was last observed."""
        if self._vouched_until_s is not None and now_s <= self._vouched_until_s:
            return False
        return sample.direction_unsure or self.agrees is False or self._distrusted

    def _weigh(self, claim: Flow, counted: Flow) -> None:
        self.agrees = claim is counted
        self._contrary_steps = 0 if self.agrees else self._contrary_steps + 1
        if self._contrary_steps >= _STEPS_FOR_DISTRUST:
            self._distrusted = True
        # A meter without signs is right whenever the home imports. Only a true export clears its name.
        if self.agrees and claim is Flow.EXPORT:
            self._distrusted = False


def _advance_wh(before_wh: float | None, now_wh: float | None) -> float:
    return max(0.0, now_wh - before_wh) if before_wh is not None and now_wh is not None else 0.0


def _apparent_w(sample: Sample) -> float:
    phases = zip(sample.current_a, sample.voltage_v, strict=False)
    return sum(abs(current_a or 0) * (voltage_v or NOMINAL_VOLTAGE_V) for current_a, voltage_v in phases)
