"""Counting reductions while a replay runs, by the rule of the live system."""

from collections import deque

import numpy as np

from fairamp_backend.curtailment.memory.state import CAPPED, OPEN
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.rewards.measuring.rules.baselines import (
    LOAD,
    POWER,
    TOP,
    Baseline,
    Levels,
    find_baseline,
)
from fairamp_backend.rewards.measuring.rules.reduction import (
    Counted,
    Trace,
    at_cap,
    count,
    excess_a,
    to_performance,
)
from fairamp_backend.rewards.measuring.rules.window import Window, slots_between
from fairamp_backend.rewards.offline.worksheet import EventPerformance, Worksheet
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS
from fairamp_simulators.replay.homes import Moment
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.settling.shortages import paid_steps
from fairamp_simulators.settling.slots import history_of

NOTICE_MS = HOUR_MS
_STEP_MS, _STEP_H = STEP_S * 1000, STEP_S / 3600


class Recorder:
    """Show it every step. If `metered`, baselines are the tariff's; otherwise they are the true demand."""

    def __init__(self, scenario: Scenario, tariff: Tariff, voltage_v: float, metered: bool) -> None:
        self.metered = metered
        self._scenario = scenario
        self._tariff = tariff
        self._voltage_v = voltage_v
        self._first_leg = scenario.network.first_leg[:-1]
        self._homes = len(self._first_leg)
        self._coming = deque(paid_steps(scenario))
        self._events: list[EventPerformance] = []
        start_ms = scenario.profiles.start_ms
        self._first_slot_ms = start_ms - start_ms % SLOT_MS
        slots = slots_between(self._first_slot_ms, start_ms + scenario.steps * _STEP_MS)
        shape = (slots if metered else 0, self._homes)
        self._levels = Levels(np.zeros((3, *shape)), np.zeros(shape, bool))
        self._steps_in_slot = np.bincount((scenario.times_ms - self._first_slot_ms) // SLOT_MS)
        self._previous_a: Floats = np.zeros(len(scenario.network.legs))
        self._ordered_dark = np.zeros(self._homes, bool)
        self._tripped = np.zeros(self._homes, bool)
        self._clear()

    def watch(self, moment: Moment) -> None:
        if self.metered:
            slot = (moment.time_ms - self._first_slot_ms) // SLOT_MS
            self._levels.values[:, slot] += self._by_home(moment.current_a) / self._steps_in_slot[slot]
            self._levels.capped[slot] |= np.minimum.reduceat(moment.cap_a, self._first_leg) < np.inf
        self._note_trips(moment)
        if self._coming and moment.step in (steps := self._coming[0]):
            starts_ms = int(self._scenario.times_ms[steps.start])
            window = Window(starts_ms - NOTICE_MS, starts_ms, starts_ms + len(steps) * _STEP_MS)
            self._count(moment, self._baseline_at(moment, window))
            if moment.step == steps[-1]:
                self._finish(window)
                self._coming.popleft()
        self._previous_a = moment.current_a

    def worksheet(self) -> Worksheet:
        return Worksheet(self._tariff, self._scenario.network.customers, self._events)

    def _note_trips(self, moment: Moment) -> None:
        """A home is tripped if its relay is open, and was not opened by a cap of 0."""
        dark = np.logical_or.reduceat(moment.supply >= OPEN, self._first_leg)
        ordered = np.minimum.reduceat(moment.cap_a, self._first_leg) == 0
        self._ordered_dark = dark & (ordered | self._ordered_dark)
        self._tripped = dark & ~self._ordered_dark

    def _clear(self) -> None:
        self._baseline: Baseline | None = None
        self._bound = np.zeros(self._homes, bool)
        self._counted = Counted.zeros(self._homes)
        self._baseline_ah = np.zeros(self._homes)

    def _baseline_at(self, moment: Moment, window: Window) -> Floats:
        if not self.metered:
            return self._by_home(moment.demand_a)
        if self._baseline is None:
            history = history_of(self._levels, self._first_slot_ms)
            self._baseline = find_baseline(history, self._homes, window, self._tariff)
        return self._baseline.values[:, (moment.time_ms - window.first_slot_ms) // SLOT_MS]

    def _count(self, moment: Moment, baseline: Floats) -> None:
        highest_a = np.maximum(moment.current_a, self._previous_a)
        reached = at_cap(highest_a, moment.cap_a, self._tariff.baseline.binding_share) | (
            moment.supply > CAPPED
        )
        self._bound |= np.logical_or.reduceat(reached, self._first_leg)
        drawn = self._by_home(moment.current_a)
        cap_a = np.minimum.reduceat(moment.cap_a, self._first_leg)
        hours = np.full((1, self._homes), _STEP_H)
        trace = Trace(
            hours=hours,
            earning_hours=hours,
            load_a=drawn[None, LOAD],
            power_w=drawn[None, POWER],
            cap_a=cap_a[None],
            excess_a=self._scenario.by_home(excess_a(moment.current_a, moment.cap_a))[None],
            bound=self._bound[None],
            tripped=self._tripped[None],
        )
        self._counted.add(slice(None), count(trace, baseline[:, None]))
        self._baseline_ah += baseline[LOAD] * _STEP_H

    def _finish(self, window: Window) -> None:
        hours = (window.ends_ms - window.starts_ms) / HOUR_MS
        remarks = np.zeros(self._homes, np.intp) if self._baseline is None else self._baseline.remarks
        performance = to_performance(np.full(self._homes, hours), self._baseline_ah, self._counted, remarks)
        name = str(len(self._events) + 1)
        self._events.append(
            EventPerformance(name, round(hours, 6), np.arange(self._homes), performance, window.starts_ms)
        )
        self._clear()

    def _by_home(self, leg_a: Floats) -> Floats:
        levels = np.empty((3, self._homes))
        levels[LOAD] = self._scenario.by_home(leg_a)
        levels[TOP] = np.maximum.reduceat(leg_a, self._first_leg)
        levels[POWER] = levels[LOAD] * self._voltage_v
        return levels
