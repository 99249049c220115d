"""An event measured from interval data, by the same rule of counting as from readings."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairamp_backend.rewards.measuring.rules.attribution import Attribution
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, TOP, Baseline
from fairamp_backend.rewards.measuring.rules.cap_timeline import Cap, Known
from fairamp_backend.rewards.measuring.rules.interval_conduct import (
    LANDING_MS,
    Conduct,
    Interval,
    Stretch,
    conducts,
)
from fairamp_backend.rewards.measuring.rules.metering import LEAST_GAP_MS
from fairamp_backend.rewards.measuring.rules.reduction import Counted, Trace, count, to_performance
from fairamp_backend.rewards.measuring.rules.slow_record import SlowRecord
from fairamp_backend.rewards.measuring.rules.window import Window, mean_baseline
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS

_OVER_CAP = (Conduct.EXCEEDED, Conduct.SEEMS_EXCEEDED)


class _Row(NamedTuple):
    """A stretch as it is counted. Currents are summed over the phases, but for the cap."""

    home: int
    from_ms: int
    until_ms: int
    load_a: float
    cap_a: float
    excess_a: float
    unproven_excess_a: float
    bound: bool
    tripped: bool
    believed: bool
    confirmed: bool


def measure_intervals(
    records: Sequence[SlowRecord],
    attribution: Attribution,
    window: Window,
    baseline: Baseline,
    binding_share: float,
) -> Performance:
    """`records` are by home, and each has an interval."""
    found = [
        row
        for home, record in enumerate(records)
        for row in _rows(home, record, window, baseline.values[TOP, :, home].tolist(), binding_share)
    ]
    rows = dict(zip(_Row._fields, map(np.array, zip(*found, strict=True)), strict=True))
    home, from_ms, until_ms = rows["home"], rows["from_ms"].astype(float), rows["until_ms"].astype(float)
    owned_hours = attribution.owned.hours_within(home, from_ms, until_ms)
    trace = Trace(
        hours=owned_hours * rows["believed"],
        earning_hours=attribution.earning.hours_within(home, from_ms, until_ms) * rows["believed"],
        load_a=rows["load_a"],
        power_w=rows["load_a"] * NOMINAL_V,
        cap_a=rows["cap_a"],
        excess_a=rows["excess_a"],
        bound=rows["bound"],
        tripped=rows["tripped"],
    )
    means = mean_baseline(baseline.values, window, home, from_ms, until_ms)
    counted = Counted.zeros(len(records))
    counted.add(home, count(Trace._make(column[None] for column in trace), means[:, None]))

    def by_home(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(home, amounts, len(records))

    hours, baseline_ah = np.zeros((2, len(records)))
    for each in range(len(records)):
        starts_ms, ends_ms = attribution.owned.of(each)
        own_hours = (ends_ms - starts_ms) / HOUR_MS
        hours[each] = own_hours.sum()
        baseline_ah[each] = (
            mean_baseline(baseline.values[..., each, None], window, 0, starts_ms, ends_ms)[LOAD] @ own_hours
        )
    capped_hours = trace.earning_hours * np.isfinite(trace.cap_a)
    applying = {
        Remark.FROM_INTERVALS: True,
        Remark.READINGS_MISSING | Remark.INTERVALS_AWAITED: (hours - by_home(owned_hours)) * HOUR_MS
        > LEAST_GAP_MS,
        Remark.SUSPECT_READINGS: by_home(owned_hours * ~rows["believed"]) > 0,
        Remark.CAP_UNCONFIRMED: (by_home(capped_hours) > 0)
        & (by_home(capped_hours * rows["confirmed"]) == 0),
    }
    remarks = baseline.remarks | sum(remark.value * applies for remark, applies in applying.items())
    performance = to_performance(hours, baseline_ah, counted, remarks * (hours > 0))
    # An excess over a cap that may never have arrived withholds a reward, but is no ground for a penalty.
    unproven_a = by_home(rows["unproven_excess_a"] * trace.earning_hours) / np.where(hours > 0, hours, 1)
    return performance._replace(excess_a=(performance.excess_a - unproven_a).clip(0).round(3))


def _rows(
    home: int, record: SlowRecord, window: Window, baseline_a: list[float], binding_share: float
) -> Iterator[_Row]:
    phases, own = record.phases, record.intervals
    intervals = [
        Interval(
            power_w / NOMINAL_V / phases, list(_stretches(from_ms, until_ms, record.caps, window, baseline_a))
        )
        for from_ms, until_ms, power_w in zip(
            own.from_ms.tolist(), own.until_ms.tolist(), own.power_w.tolist(), strict=True
        )
    ]
    bound, previous_a = False, 0.0
    for interval, (conduct, loads_a) in zip(intervals, conducts(intervals), strict=True):
        from_ms, until_ms = interval.stretches[0].from_ms, interval.stretches[-1].until_ms
        tripped = record.tripped_during(from_ms, until_ms)
        # A home with supply draws something. Nothing at all is a trip, a stopped counter or a filled-in hole.
        empty = interval.mean_a == 0 and any(each.limited and each.cap_a > 0 for each in interval.stretches)
        believed = not record.suspect_during(from_ms, until_ms) and (tripped or not empty)
        for stretch, load_a in zip(interval.stretches, loads_a, strict=True):
            cap_a = math.inf if conduct is Conduct.FREE else stretch.cap_a
            # A quick home is under its cap by the first interval that has the cap.
            reached = cap_a < math.inf and max(load_a, previous_a) >= cap_a * binding_share
            bound = bound or (believed and reached) or record.bound_from_ms < until_ms
            excess_a = max(load_a - cap_a, 0) * phases if conduct in _OVER_CAP and not tripped else 0.0
            yield _Row(
                home=home,
                from_ms=stretch.from_ms,
                until_ms=stretch.until_ms,
                load_a=load_a * phases,
                cap_a=cap_a,
                excess_a=excess_a,
                unproven_excess_a=excess_a if conduct is Conduct.SEEMS_EXCEEDED else 0.0,
                bound=bound,
                tripped=tripped,
                believed=believed,
                confirmed=stretch.known is not Known.SENT,
            )
        previous_a = interval.mean_a if believed else 0.0


def _stretches(
    from_ms: int, until_ms: int, caps: Sequence[Cap], window: Window, baseline_a: list[float]
) -> Iterator[Stretch]:
    """An interval, cut wherever the cap or the baseline changes, and where a new cap has had time to land."""
    starts_ms = [cap.from_ms for cap in caps]
    slots_ms = range(from_ms - from_ms % SLOT_MS, until_ms, SLOT_MS)
    landed_ms = [cap.from_ms + LANDING_MS for cap in caps if cap.known is not Known.CONFIRMED]
    cuts_ms = {time_ms for time_ms in (*starts_ms, *landed_ms, *slots_ms) if from_ms < time_ms < until_ms}
    for start_ms, end_ms in pairwise([from_ms, *sorted(cuts_ms), until_ms]):
        cap = caps[bisect_right(starts_ms, start_ms) - 1]
        # Beyond the event, the baseline is that of its nearest end.
        usual_a = baseline_a[min(max((start_ms - window.first_slot_ms) // SLOT_MS, 0), window.slots - 1)]
        allowed_a = cap.cap_a if cap.cap_a < math.inf else usual_a
        if cap.known is not Known.CONFIRMED:
            earlier = caps[max(bisect_right(starts_ms, start_ms - LANDING_MS) - 1, 0)]
            allowed_a = max(allowed_a, min(earlier.cap_a, usual_a))
        yield Stretch(start_ms, end_ms, cap.cap_a, cap.known, usual_a, allowed_a)
