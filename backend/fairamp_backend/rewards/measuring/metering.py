"""From meters' readings to their performance of an event."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.baselines import LOAD, POWER, Baseline, Window
from fairamp_backend.rewards.measuring.counters import energy_between
from fairamp_backend.rewards.measuring.reduction import (
    Counted,
    Trace,
    at_cap,
    count,
    excess_a,
    to_performance,
)
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.series import DARK_STATES, NOMINAL_V, currents
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading, SupplyState

# Gateways report at least this often, so this much around an event holds the readings at its edges.
MARGIN_MS = SLOT_MS + 60_000
_LEAST_GAP_MS, _GAP_IN_PERIODS = 60_000, 2.5
_LEAST_MOST_W = 100_000.0
_CALM_STATES = (SupplyState.FREE, SupplyState.CAPPED)
_NO_PHASES = (None, None, None)


def measure(
    readings: Sequence[Sequence[Reading]],
    starts_ms: Ints,
    window: Window,
    baseline: Baseline,
    binding_share: float,
) -> Performance:
    """By home: its readings around the event, and the time from which the event is its to be paid for."""
    edges_ms = window.first_slot_ms + SLOT_MS * np.arange(window.slots + 1.0)
    counted = Counted.zeros(len(readings))
    baseline_ah = np.zeros(len(readings))
    remarks = baseline.remarks.copy()
    for home, own in enumerate(readings):
        if starts_ms[home] >= window.ends_ms:
            remarks[home] = 0
            continue
        span_ms, levels = np.array([starts_ms[home], window.ends_ms], float), baseline.values[..., home]
        baseline_ah[home] = _means(levels, edges_ms, span_ms)[LOAD, 0] * np.ptp(span_ms) / HOUR_MS
        if (record := _Record.of(own)) is None:
            remarks[home] |= Remark.READINGS_MISSING
            continue
        trace, remark = record.trace(span_ms, binding_share)
        counted.add(home, count(trace, _means(levels, edges_ms, record.edges_ms.clip(*span_ms))))
        remarks[home] |= remark
        if np.isnan(levels[POWER]).any() and counted.withheld_kwh[home] > 0:
            remarks[home] |= Remark.ENERGY_ESTIMATED
    return to_performance((window.ends_ms - starts_ms).clip(0) / HOUR_MS, baseline_ah, counted, remarks)


def _means(levels: Floats, slot_edges_ms: Floats, edges_ms: Floats) -> Floats:
    """Each row of levels by slot, as its means between other edges."""
    integrals = np.pad(levels.cumsum(axis=1), ((0, 0), (1, 0))) * SLOT_MS
    between = np.diff([np.interp(edges_ms, slot_edges_ms, integral) for integral in integrals])
    means: Floats = (between / np.maximum(np.diff(edges_ms), 1)).round(6)
    return means


class _Record:
    """One meter's readings as stretches of time.

    A reading stands until the next. If that is overdue it stands for one period, and a gap follows it.
    """

    def __init__(self, readings: list[Reading]) -> None:
        table = np.array([_row(reading) for reading in readings], float)
        time_ms, self._load_a, self._power_w, self._counter_wh, self._enforced = table[:, :5].T
        self._current_a, self._cap_a = table[:, 5:8], np.nan_to_num(table[:, 8:], nan=np.inf)
        self._time_ms, apart_ms = time_ms, np.diff(time_ms)
        period_ms = min(float(np.median(apart_ms)), SLOT_MS) if len(apart_ms) else 0.0
        overdue = np.append(apart_ms > max(_GAP_IN_PERIODS * period_ms, _LEAST_GAP_MS), True)
        # For each stretch: the reading that it follows, and whether it is the gap after that reading.
        self._reading: Ints = np.repeat(np.arange(len(time_ms)), 1 + overdue)
        self._gap: Mask = np.diff(self._reading, prepend=-1) == 0
        self.edges_ms = time_ms[self._reading] + self._gap * period_ms
        self._reading, self._gap = self._reading[:-1], self._gap[:-1]

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> "_Record | None":
        usable = {
            r.time_ms: r
            for r in readings
            if not r.time_unsure and (r.state in DARK_STATES or currents(r)[0] is not None)
        }
        return cls([usable[time_ms] for time_ms in sorted(usable)]) if usable else None

    def trace(self, span_ms: Floats, binding_share: float) -> tuple[Trace, int]:
        reading, gap = self._reading, self._gap
        counted_w, doubtful = (values[reading] for values in self._counter_power())
        sampled_w = np.where(np.isnan(self._power_w), self._load_a * NOMINAL_V, self._power_w.clip(0))
        power_w = np.where(np.isnan(counted_w), sampled_w[reading], counted_w)
        drawn_a = self._load_a.sum()
        watts_per_a = sampled_w.sum() / drawn_a if drawn_a > 0 and sampled_w.any() else NOMINAL_V
        load_a = np.where(gap, power_w / watts_per_a, self._load_a[reading])
        lowest_a = self._cap_a.min(axis=1)
        # A gap counts as capped only if it was so at both ends, and then at the looser of the two.
        cap_a = np.where(
            gap, np.maximum(lowest_a, np.append(lowest_a[1:], np.inf))[reading], lowest_a[reading]
        )
        over_a = excess_a(self._current_a, self._cap_a).sum(axis=1)[reading] * ~gap

        known = ~gap | ~(np.isnan(counted_w) | doubtful)
        hours = np.diff(self.edges_ms.clip(*span_ms)) / HOUR_MS * known
        remarks = {
            Remark.GAP_BRIDGED: hours[gap].any(),
            Remark.ENERGY_ESTIMATED: hours[np.isnan(counted_w) | doubtful].sum() * HOUR_MS > _LEAST_GAP_MS
            or hours[doubtful].any(),
            Remark.READINGS_MISSING: np.ptp(span_ms) - hours.sum() * HOUR_MS
            > min(_LEAST_GAP_MS, np.ptp(span_ms) / 2),
        }
        trace = Trace(hours, load_a, power_w, cap_a, over_a, self._bound(binding_share)[reading])
        return trace, sum(remark for remark, applies in remarks.items() if applies)

    def _bound(self, binding_share: float) -> Mask:
        # A quick home is under its cap by the first reading that shows the cap.
        previous_a = np.vstack([self._current_a[:1], self._current_a[:-1]])
        reached = at_cap(np.fmax(self._current_a, previous_a), self._cap_a, binding_share).any(axis=1)
        reached |= np.isnan(self._current_a).all(axis=1) & at_cap(
            self._load_a, self._cap_a.min(axis=1), binding_share
        )
        bound: Mask = np.logical_or.accumulate(reached | (self._enforced > 0))
        return bound

    def _counter_power(self) -> tuple[Floats, Mask]:
        """The mean power from each reading to the next by the counter, and where that is in doubt."""
        hours = np.diff(self._time_ms) / HOUR_MS
        sampled_w = np.fmin(self._load_a * NOMINAL_V, self._power_w).clip(0)
        most_w = max(_LEAST_MOST_W, 3 * NOMINAL_V * self._load_a.max())
        energy_wh, doubtful = energy_between(self._time_ms, self._counter_wh, most_w)
        # A counter that has stopped would turn all that the home drew into energy withheld.
        sampled_wh = (sampled_w[:-1] * np.minimum(hours, np.median(hours) if len(hours) else 0))[
            energy_wh >= 0
        ]
        if np.nansum(energy_wh) < sampled_wh.sum() / 2 - 100:
            energy_wh[:] = np.nan
        return np.append(energy_wh / hours, np.nan), np.append(doubtful, False)


def _row(r: Reading) -> tuple[float | None, ...]:
    caps_a, load_a = r.cap_a or _NO_PHASES, currents(r)[1] or 0.0
    return (
        r.time_ms,
        load_a,
        r.power_w,
        r.import_wh,
        r.state not in _CALM_STATES,
        # With no load, any current is export that lacks its sign.
        *((r.current_a + _NO_PHASES)[:3] if load_a else (0.0, 0.0, 0.0)),
        *(caps_a * 3 if len(caps_a) == 1 else caps_a + _NO_PHASES)[:3],
    )
