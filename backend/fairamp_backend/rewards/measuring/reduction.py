"""The rule by which a reduction is counted. The live system, the replay and the benchmark all apply it."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.baselines import LOAD, POWER, TOP
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.series import NOMINAL_V

# Within this of its cap, a home has kept to it.
_TOLERANCE, _TOLERANCE_A = 0.05, 0.1


class Trace(NamedTuple):
    """Stretches of time along the first axis, and homes along the second if there is one.

    `hours` is zero where nothing is known. `cap_a` is the lowest cap that the gateway had in force, infinite
    for none. `bound` is true from the moment that the home first came up against a cap.
    """

    hours: Floats
    load_a: Floats
    power_w: Floats
    cap_a: Floats
    excess_a: Floats
    bound: Mask


class Counted(NamedTuple):
    """Sums by home, which add up from one trace to the next."""

    reduced_ah: Floats
    excess_ah: Floats
    withheld_kwh: Floats
    used_kwh: Floats

    @classmethod
    def zeros(cls, homes: int) -> "Counted":
        return cls._make(np.zeros(homes) for _ in cls._fields)

    def add(self, homes: int | Ints | slice, more: "Counted") -> None:
        for column, values in zip(self, more, strict=True):
            column[homes] += values


def excess_a(current_a: Floats, cap_a: Floats) -> Floats:
    """On one phase. An unknown current exceeds nothing."""
    return np.where(current_a > cap_a * (1 + _TOLERANCE) + _TOLERANCE_A, current_a - cap_a, 0.0)


def at_cap(current_a: Floats, cap_a: Floats, binding_share: float) -> Mask:
    capped = np.isfinite(cap_a)
    return capped & (np.maximum(current_a, 0) >= np.where(capped, cap_a, 0) * binding_share)


def count(trace: Trace, baseline: Floats) -> Counted:
    """`baseline[LOAD | TOP | POWER]` has the trace's shape.

    A cap binds once the home has come up against it, and while the baseline is above it. Time above the cap
    earns nothing, and time above the baseline counts against the home.
    """
    binding = trace.bound & (baseline[TOP] > trace.cap_a)
    reduced_a = baseline[LOAD] - trace.load_a
    # Power is compared with power, or else currents at the nominal voltage: a mix would pay the power factor.
    withheld_w = np.where(
        np.isnan(baseline[POWER]), reduced_a * NOMINAL_V, np.maximum(baseline[POWER], 0) - trace.power_w
    )

    def earned(amount: Floats) -> Floats:
        return np.where(binding, np.where(trace.excess_a > 0, np.minimum(amount, 0), amount), 0.0)

    def over_time(rate: Floats) -> Floats:
        sums: Floats = (rate * trace.hours).sum(axis=0)
        return sums

    return Counted(
        reduced_ah=over_time(earned(reduced_a)),
        excess_ah=over_time(trace.excess_a),
        withheld_kwh=over_time(earned(withheld_w) / 1000),
        used_kwh=over_time(trace.power_w / 1000),
    )


def to_performance(hours: Floats, baseline_ah: Floats, counted: Counted, remarks: Ints) -> Performance:
    """Rounded as a statement shows them, so that the customer's own arithmetic gives the same amounts."""
    reduced_ah, excess_ah, withheld_kwh, used_kwh = counted
    # Such a home ignored its cap, and its lulls below the baseline were chance.
    ignored = (excess_ah > reduced_ah) & (reduced_ah > 0)
    reduced_ah, withheld_kwh = reduced_ah * ~ignored, withheld_kwh * ~ignored
    remarks = remarks | ignored * Remark.CAP_IGNORED.value
    baseline_a, reduced_a, mean_excess_a = (
        np.divide(ah, hours, out=np.zeros(len(hours)), where=hours > 0).clip(0).round(3)
        for ah in (np.nan_to_num(baseline_ah), reduced_ah, excess_ah)
    )
    used_kwh = np.where(remarks & Remark.READINGS_MISSING.value, np.nan, used_kwh.round(3))
    reduced_a = np.minimum(reduced_a, baseline_a)
    withheld_kwh = withheld_kwh.clip(0).round(3)
    return Performance(hours.round(6), baseline_a, reduced_a, mean_excess_a, withheld_kwh, used_kwh, remarks)
