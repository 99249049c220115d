"""The rule by which a reduction is counted. The live system, the replay and the benchmark all apply it."""

from typing import NamedTuple, TypeVar

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, POWER, TOP
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.series import NOMINAL_V

Amperes = TypeVar("Amperes", float, Floats)

# Within this of its cap, a home has kept to it.
_TOLERANCE = 0.05
_TOLERANCE_A = 0.1
_NOTABLE_HOURS = 1 / 60


class Trace(NamedTuple):
    """Stretches of time along the first axis, and homes along the second if there is one.

    `hours` is zero where nothing is known, and `earning_hours` is the part of them in which a cap can earn.
    `cap_a` is the lowest cap that the gateway had in force, infinite for none. `bound` is true from the
    moment that the home first came up against a cap, and `tripped` while it is dark for exceeding one.
    """

    hours: Floats
    earning_hours: Floats
    load_a: Floats
    power_w: Floats
    cap_a: Floats
    excess_a: Floats
    bound: Mask
    tripped: Mask


class Counted(NamedTuple):
    """Sums by home, which add up from one trace to the next."""

    reduced_ah: Floats
    excess_ah: Floats
    withheld_kwh: Floats
    used_kwh: Floats
    tripped_hours: Floats
    other_cap_hours: Floats

    @classmethod
    def zeros(cls, homes: int) -> "Counted":
        return cls._make(np.zeros(homes) for _ in cls._fields)

    def add(self, homes: int | Ints | slice, more: "Counted") -> None:
        """A home may come more than once."""
        for column, values in zip(self, more, strict=True):
            np.add.at(column, homes, values)  # type: ignore[arg-type]

    def select(self, homes: Ints) -> "Counted":
        return Counted._make(column[homes] for column in self)


def tolerated_a(cap_a: Amperes) -> Amperes:
    return cap_a * (1 + _TOLERANCE) + _TOLERANCE_A


def excess_a(current_a: Floats, cap_a: Floats) -> Floats:
    """On one phase. An unknown current exceeds nothing."""
    return np.where(current_a > tolerated_a(cap_a), current_a - cap_a, 0.0)


def at_cap(current_a: Floats, cap_a: Floats, binding_share: float) -> Mask:
    capped = np.isfinite(cap_a)
    return capped & (np.maximum(current_a, 0) >= np.where(capped, cap_a, 0) * binding_share)


def count(trace: Trace, baseline: Floats) -> Counted:
    """`baseline[LOAD | TOP | POWER]` has the trace's shape.

    A cap binds once the home has come up against it, and while the baseline is above it. Time above the cap
    earns nothing, and time above the baseline counts against the home. A tripped home is counted as if it
    had gone on drawing its baseline, so that the dark neither pays nor hides a volunteer's shortfall.
    """
    capped = np.isfinite(trace.cap_a)
    binding = trace.bound & (baseline[TOP] > trace.cap_a) & ~trace.tripped
    over_a = np.where(trace.tripped, excess_a(baseline[TOP], trace.cap_a), trace.excess_a)
    reduced_a = baseline[LOAD] - trace.load_a
    # Power is compared with power, or else currents at the nominal voltage: a mix would pay the power factor.
    withheld_w = np.where(
        np.isnan(baseline[POWER]), reduced_a * NOMINAL_V, np.maximum(baseline[POWER], 0) - trace.power_w
    )

    def earned(amount: Floats) -> Floats:
        return np.where(binding, np.where(over_a > 0, np.minimum(amount, 0), amount), 0.0)

    return Counted(
        reduced_ah=(earned(reduced_a) * trace.earning_hours).sum(axis=0),
        excess_ah=(over_a * trace.earning_hours).sum(axis=0),
        withheld_kwh=(earned(withheld_w) / 1000 * trace.earning_hours).sum(axis=0),
        used_kwh=(trace.power_w / 1000 * trace.hours).sum(axis=0),
        tripped_hours=((trace.tripped & capped) * trace.earning_hours).sum(axis=0),
        other_cap_hours=(capped * (trace.hours - trace.earning_hours)).sum(axis=0),
    )


def to_performance(hours: Floats, baseline_ah: Floats, counted: Counted, remarks: Ints) -> Performance:
    """Rounded as a statement shows them, so that the customer's own arithmetic gives the same amounts."""

    def mean_a(ampere_hours: Floats) -> Floats:
        means: Floats = np.divide(ampere_hours, hours, out=np.zeros(len(hours)), where=hours > 0)
        return means.clip(0).round(3)

    # Such a home ignored its cap, and its lulls below the baseline were chance.
    ignored = (counted.excess_ah > counted.reduced_ah) & (counted.reduced_ah > 0)
    remarks = remarks | ignored * Remark.CAP_IGNORED.value
    remarks |= (counted.tripped_hours > 0) * Remark.TRIPPED.value
    remarks |= (counted.other_cap_hours > _NOTABLE_HOURS) * Remark.OTHER_CAP.value
    use_unknown = remarks & (Remark.READINGS_MISSING | Remark.SUSPECT_READINGS).value
    baseline_a = mean_a(np.nan_to_num(baseline_ah))
    return Performance(
        hours=hours.round(6),
        baseline_a=baseline_a,
        reduced_a=np.minimum(mean_a(counted.reduced_ah * ~ignored), baseline_a),
        excess_a=mean_a(counted.excess_ah),
        withheld_kwh=(counted.withheld_kwh * ~ignored).clip(0).round(3),
        used_kwh=np.where(use_unknown, np.nan, counted.used_kwh.round(3)),
        remarks=remarks,
    )
