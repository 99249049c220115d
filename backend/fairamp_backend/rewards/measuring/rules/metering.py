"""One meter's whole record of an event, with its gaps, faulty counters and suspect readings."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.rules.attribution import Attribution
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, POWER, Baseline
from fairamp_backend.rewards.measuring.rules.counters import energy_between, has_stopped, most_power_w
from fairamp_backend.rewards.measuring.rules.reduction import Counted, Trace, count, to_performance
from fairamp_backend.rewards.measuring.rules.samples import Samples, latched, usable
from fairamp_backend.rewards.measuring.rules.window import Window, mean_baseline
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading

# Gateways report at least this often, so this much around an event holds the readings at its edges.
MARGIN_MS = SLOT_MS + 60_000
LEAST_GAP_MS = 60_000
_GAP_IN_PERIODS = 2.5

# The times of the first and the last of some suspect readings.
Suspects = Sequence[tuple[int, int]]


def overdue_after_ms(period_ms: Floats | float) -> Floats:
    """A reading stands until the next, unless that takes longer than this."""
    overdue_ms: Floats = np.maximum(_GAP_IN_PERIODS * np.minimum(period_ms, SLOT_MS), LEAST_GAP_MS)
    return overdue_ms


def measure(
    readings: Sequence[Sequence[Reading]],
    suspects: Sequence[Suspects],
    attribution: Attribution,
    window: Window,
    baseline: Baseline,
    binding_share: float,
) -> Performance:
    """`readings` and `suspects` are by home. Readings may repeat, and be in any order."""
    by_time = [{reading.time_ms: reading for reading in usable(own)} for own in readings]
    samples = [Samples([own[time_ms] for time_ms in sorted(own)]) for own in by_time]
    return measure_samples(samples, suspects, attribution, window, baseline, binding_share)


def measure_samples(
    samples: Sequence[Samples],
    suspects: Sequence[Suspects],
    attribution: Attribution,
    window: Window,
    baseline: Baseline,
    binding_share: float,
) -> Performance:
    counted = Counted.zeros(len(samples))
    hours = np.zeros(len(samples))
    baseline_ah = np.zeros(len(samples))
    remarks = baseline.remarks.copy()
    for home, own in enumerate(samples):
        levels = baseline.values[..., home, None]
        from_ms, until_ms = attribution.owned.of(home)
        owned_hours = (until_ms - from_ms) / HOUR_MS
        hours[home] = owned_hours.sum()
        baseline_ah[home] = mean_baseline(levels, window, 0, from_ms, until_ms)[LOAD] @ owned_hours
        if hours[home] == 0:
            remarks[home] = 0
        elif not len(own.time_ms):
            remarks[home] |= Remark.READINGS_MISSING
        else:
            record = _Record(own, suspects[home])
            trace, remark = record.trace(attribution, home, hours[home], binding_share)
            counted.add(home, count(trace, mean_baseline(levels, window, 0, record.from_ms, record.until_ms)))
            remarks[home] |= remark
            if np.isnan(levels[POWER]).any() and counted.withheld_kwh[home] > 0:
                remarks[home] |= Remark.ENERGY_ESTIMATED
    return to_performance(hours, baseline_ah, counted, remarks)


class _Record:
    """One meter's readings as stretches of time.

    A reading stands until the next. If that is overdue it stands for one period, and a gap follows it.
    """

    def __init__(self, samples: Samples, suspects: Suspects) -> None:
        self._samples = samples
        time_ms = self._samples.time_ms
        self._suspect = np.zeros(len(time_ms), bool)
        for first_ms, last_ms in suspects:
            self._suspect |= (first_ms <= time_ms) & (time_ms <= last_ms)
        self._samples.disregard(self._suspect)
        apart_ms = np.diff(time_ms)
        period_ms = min(float(np.median(apart_ms)), SLOT_MS) if len(apart_ms) else 0.0
        overdue = np.append(apart_ms > overdue_after_ms(period_ms), True)
        reading = np.repeat(np.arange(len(time_ms)), 1 + overdue)
        gap = np.diff(reading, prepend=-1) == 0
        edges_ms = time_ms[reading] + gap * period_ms
        # For each stretch: the reading that it follows, and whether it is the gap after that reading.
        self._reading: Ints = reading[:-1]
        self._gap: Mask = gap[:-1]
        self.from_ms: Floats = edges_ms[:-1]
        self.until_ms: Floats = edges_ms[1:]

    def trace(
        self, attribution: Attribution, home: int, all_hours: float, binding_share: float
    ) -> tuple[Trace, int]:
        """With the remarks that it calls for."""
        samples, reading, gap = self._samples, self._reading, self._gap
        counted_w, doubtful = (values[reading] for values in self._counter_power())
        estimated = np.isnan(counted_w) | doubtful
        power_w = np.where(np.isnan(counted_w), samples.sampled_w[reading], counted_w)
        owned_hours = attribution.owned.hours_within(home, self.from_ms, self.until_ms)
        known = ~(gap & estimated)
        believed = known & ~self._suspect[reading]
        hours = owned_hours * believed
        missing_ms = (all_hours - owned_hours[known].sum()) * HOUR_MS
        remarks = {
            Remark.GAP_BRIDGED: hours[gap].any(),
            Remark.ENERGY_ESTIMATED: hours[doubtful].any() or hours[estimated].sum() * HOUR_MS > LEAST_GAP_MS,
            Remark.READINGS_MISSING: missing_ms > min(LEAST_GAP_MS, all_hours * HOUR_MS / 2),
            Remark.SUSPECT_READINGS: owned_hours[self._suspect[reading]].any(),
        }
        first = np.arange(len(samples.time_ms)) == 0
        bound = np.logical_or.accumulate(samples.reached_cap(first, binding_share))
        # After a turn in the dark, the relay waits a while before it closes. That is no trip.
        tripped = samples.dark & ~latched(samples.ordered_dark, ~samples.dark)
        trace = Trace(
            hours=hours,
            earning_hours=attribution.earning.hours_within(home, self.from_ms, self.until_ms) * believed,
            load_a=np.where(gap, power_w / self._watts_per_a(), samples.load_a[reading]),
            power_w=power_w,
            cap_a=np.where(gap, self._cap_until_next_a()[reading], samples.lowest_cap_a[reading]),
            excess_a=samples.over_cap_a[reading] * ~gap,
            bound=bound[reading],
            tripped=tripped[reading] | (gap & np.append(tripped[1:], False)[reading]),
        )
        return trace, sum(remark for remark, applies in remarks.items() if applies)

    def _watts_per_a(self) -> float:
        drawn_a, sampled_w = self._samples.load_a.sum(), self._samples.sampled_w.sum()
        return float(sampled_w / drawn_a) if drawn_a > 0 and sampled_w > 0 else NOMINAL_V

    def _cap_until_next_a(self) -> Floats:
        """A gap counts as capped only if it was so at both ends, and then at the looser of the two."""
        lowest_a = self._samples.lowest_cap_a
        looser_a: Floats = np.maximum(lowest_a, np.append(lowest_a[1:], np.inf))
        return looser_a

    def _counter_power(self) -> tuple[Floats, Mask]:
        """The mean power from each reading to the next by the counter, and where that is in doubt."""
        samples = self._samples
        hours = np.diff(samples.time_ms) / HOUR_MS
        most_w = float(most_power_w(samples.load_a).max())
        energy_wh, doubtful = energy_between(samples.time_ms, samples.counter_wh, most_w)
        usual_hours = np.median(hours) if len(hours) else 0
        sampled_wh = samples.least_w[:-1] * np.minimum(hours, usual_hours)
        if has_stopped(np.nansum(energy_wh), sampled_wh[energy_wh >= 0].sum()):
            energy_wh[:] = np.nan
        return np.append(energy_wh / hours, np.nan), np.append(doubtful, False)
