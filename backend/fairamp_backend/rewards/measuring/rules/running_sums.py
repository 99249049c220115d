"""Sums that grow as readings arrive, for meters whose record is regular.

A regular record covers the event without a gap, and its counter is sound or absent. There, each reading
stands until the next, so no reading needs a second look. Any other record is left to `metering`.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.rules.attribution import Attribution
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, POWER, Baseline
from fairamp_backend.rewards.measuring.rules.counters import has_stopped, is_true_step, most_power_w
from fairamp_backend.rewards.measuring.rules.metering import LEAST_GAP_MS, overdue_after_ms
from fairamp_backend.rewards.measuring.rules.reduction import Counted, Trace, count, to_performance
from fairamp_backend.rewards.measuring.rules.samples import Samples, latched, usable
from fairamp_backend.rewards.measuring.rules.window import Window, mean_baseline
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading

# A little under five and ten minutes, since meters keep no exact beat.
_SLOW_MS = 270_000
_SELDOM_MS = 570_000

# All are zero before a home's first reading.
_HOME = np.dtype(
    [
        ("first_ms", float),
        ("last_ms", float),
        ("stretches", float),
        ("longest_ms", float),
        ("true_steps", float),
        ("steps_with_counter", float),
        ("counted_wh", float),
        ("sampled_wh", float),
        ("hours", float),
        ("baseline_ah", float),
        ("bound", bool),
        ("ordered_dark", bool),
    ]
)


class RunningSums:
    """However the readings are divided among the calls of `add`, the result is the same."""

    def __init__(self, homes: int, binding_share: float) -> None:
        self._binding_share = binding_share
        self._state = np.zeros(homes, _HOME)
        self._counted = Counted.zeros(homes)
        # The last reading of each home waits here for the next, which ends its stretch.
        self._last: dict[int, Reading] = {}

    @property
    def last_ms(self) -> Floats:
        """The time of each home's last reading."""
        return self._state["last_ms"]

    def forget(self, homes: Ints) -> None:
        self._state[homes] = 0
        for column in self._counted:
            column[homes] = 0
        for home in homes.tolist():
            self._last.pop(home, None)

    def add(
        self,
        homes: Ints,
        readings: Sequence[Sequence[Reading]],
        attribution: Attribution,
        window: Window,
        baseline: Baseline,
    ) -> None:
        """`readings` and `attribution` are of these homes, in their order. Readings are oldest first."""
        records = [
            self._continued(home, own, window) for home, own in zip(homes.tolist(), readings, strict=True)
        ]
        if not any(records):
            return
        samples = Samples(list(chain.from_iterable(records)))
        place = np.repeat(np.arange(len(homes)), [len(record) for record in records])
        home, state = homes[place], self._state
        first = np.diff(place, prepend=-1) != 0
        last = np.roll(first, -1)
        reached = samples.reached_cap(first, self._binding_share)
        bound = latched(reached | (first & state["bound"][home]), first)
        still_ordered = first & state["ordered_dark"][home]
        ordered_dark = latched(samples.ordered_dark | still_ordered, first | ~samples.dark)

        new = first & (state["last_ms"][home] == 0)
        state["first_ms"][home[new]] = samples.time_ms[new]
        state["last_ms"][home[last]] = samples.time_ms[last]
        state["bound"][home[last]] = bound[last]
        state["ordered_dark"][home[last]] = ordered_dark[last]

        # From here on, a row is the stretch from a reading to its home's next.
        rows = (~last).nonzero()[0]
        from_ms, until_ms = samples.time_ms[rows], samples.time_ms[rows + 1]
        counted_w = self._note_steps(home[rows], samples, rows)
        trace = Trace(
            hours=attribution.owned.hours_within(place[rows], from_ms, until_ms),
            earning_hours=attribution.earning.hours_within(place[rows], from_ms, until_ms),
            load_a=samples.load_a[rows],
            power_w=np.where(np.isnan(counted_w), samples.sampled_w[rows], counted_w),
            cap_a=samples.lowest_cap_a[rows],
            excess_a=samples.over_cap_a[rows],
            bound=bound[rows],
            tripped=(samples.dark & ~ordered_dark)[rows],
        )
        means = mean_baseline(baseline.values[..., homes], window, place[rows], from_ms, until_ms)
        np.add.at(state["hours"], home[rows], trace.hours)
        np.add.at(state["baseline_ah"], home[rows], means[LOAD] * trace.hours)
        by_stretch = count(Trace._make(column[None] for column in trace), means[:, None])
        self._counted.add(home[rows], by_stretch)

    def awaited(self, window: Window, now_ms: int) -> Mask:
        """Homes whose first reading after the event is neither here nor overdue."""
        return (self.last_ms < window.ends_ms) & (
            now_ms - self.last_ms <= overdue_after_ms(self._period_ms())
        )

    def regular(self, window: Window) -> Mask:
        """Homes whose sums are their result."""
        state = self._state
        covered = (state["first_ms"] <= window.starts_ms) & (state["last_ms"] >= window.ends_ms)
        regular: Mask = covered & self._unbroken()
        return regular

    def disturbed(self, window: Window, now_ms: int) -> Mask:
        """Homes with frequent readings whose record so far is not regular."""
        overdue = (self.last_ms < window.ends_ms) & ~self.awaited(window, now_ms)
        broken = overdue | (self._state["first_ms"] > window.starts_ms) | ~self._unbroken()
        disturbed: Mask = broken & (self._period_ms() < _SLOW_MS)
        return disturbed

    def silent(self, window: Window) -> Mask:
        """Homes with no reading from the event, as far as the sums tell."""
        state = self._state
        outside = (state["last_ms"] < window.starts_ms) | (state["first_ms"] >= window.ends_ms)
        silent: Mask = outside | (state["longest_ms"] > window.ends_ms - window.starts_ms)
        return silent

    def slow(self) -> Mask:
        """Homes whose readings are too far apart to show what they drew, or too few to tell."""
        slow: Mask = self._period_ms() >= _SLOW_MS
        return slow

    def only_sampled(self) -> Mask:
        """Homes that report as seldom as a slow meter, and without a counter."""
        state = self._state
        seldom: Mask = (state["stretches"] > 1) & (self._period_ms() >= _SELDOM_MS)
        only_sampled: Mask = seldom & (state["steps_with_counter"] == 0)
        return only_sampled

    def _unbroken(self) -> Mask:
        state = self._state
        steady = state["longest_ms"] <= overdue_after_ms(self._period_ms())
        sound = (state["true_steps"] == state["stretches"]) & ~has_stopped(
            state["counted_wh"], state["sampled_wh"]
        )
        unbroken: Mask = steady & (sound | (state["steps_with_counter"] == 0))
        return unbroken

    def performance(self, homes: Ints, baseline: Baseline) -> Performance:
        state, counted = self._state[homes], self._counted.select(homes)
        no_counter = (state["steps_with_counter"] == 0) & (state["hours"] * HOUR_MS > LEAST_GAP_MS)
        no_power = np.isnan(baseline.values[POWER][:, homes]).any(axis=0) & (counted.withheld_kwh > 0)
        remarks = baseline.remarks[homes] | (no_counter | no_power) * Remark.ENERGY_ESTIMATED.value
        return to_performance(state["hours"], state["baseline_ah"], counted, remarks * (state["hours"] > 0))

    def _continued(self, home: int, readings: Sequence[Reading], window: Window) -> list[Reading]:
        """The home's last reading and the newer ones, up to the first that is not before the event's end."""
        record = [self._last[home]] if home in self._last else []
        last_ms = record[0].time_ms if record else -1
        for reading in usable(readings):
            if last_ms < reading.time_ms and last_ms < window.ends_ms:
                record.append(reading)
                last_ms = reading.time_ms
        if record:
            self._last[home] = record[-1]
        return record

    def _note_steps(self, home: Ints, samples: Samples, rows: Ints) -> Floats:
        """Keep what tells whether a record is regular. Returns the power by the counter."""
        apart_ms = np.diff(samples.time_ms)[rows]
        energy_wh = np.diff(samples.counter_wh)[rows]
        has_counter = np.isfinite(samples.counter_wh)
        sums = {
            "stretches": np.ones(len(rows)),
            "true_steps": is_true_step(energy_wh, apart_ms, most_power_w(samples.load_a[rows])),
            "steps_with_counter": has_counter[rows] | has_counter[rows + 1],
            "counted_wh": np.nan_to_num(energy_wh),
            "sampled_wh": samples.least_w[rows] * apart_ms / HOUR_MS,
        }
        for name, values in sums.items():
            self._state[name] += np.bincount(home, values, len(self._state))
        np.maximum.at(self._state["longest_ms"], home, apart_ms)
        counted_w: Floats = energy_wh * HOUR_MS / apart_ms
        return counted_w

    def _period_ms(self) -> Floats:
        """The mean time between readings, without the longest."""
        state = self._state
        others_ms = state["last_ms"] - state["first_ms"] - state["longest_ms"]
        unknown = np.full(len(state), float(SLOT_MS))
        period_ms: Floats = np.divide(
            others_ms, state["stretches"] - 1, out=unknown, where=state["stretches"] > 1
        )
        return period_ms
