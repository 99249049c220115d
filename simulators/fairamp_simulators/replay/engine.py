"""Run one strategy over a scenario, and measure what comes of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.memory.state import OPEN
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats
from fairamp_simulators.replay.homes import Homes, Moment
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.replay.strategies import Strategy

_STEP_H = STEP_S / 3600
_STEP_MINUTES = STEP_S / 60


@dataclass(frozen=True)
class Outcome:
    """`load_a` is by step and phase, `dark_homes` by step, and the other arrays by home."""

    load_a: Floats
    dark_homes: Floats
    withheld_ah: Floats
    minutes_dark: Floats
    minutes_held_back: Floats
    operations: Floats
    overload_ah: float

    @property
    def curtailed_ah(self) -> float:
        return float(self.withheld_ah.sum())

    @property
    def dark_minutes(self) -> float:
        return float(self.minutes_dark.sum())

    @property
    def relay_operations(self) -> int:
        return round(float(self.operations.sum()))


def run(
    scenario: Scenario, strategy: Strategy, homes: Homes, watch: Callable[[Moment], None] | None = None
) -> Outcome:
    """`watch` is shown every step: each leg's demand, current, cap and state."""
    legs, first_leg = len(scenario.network.legs), scenario.network.first_leg[:-1]
    load_a, dark_homes = np.zeros((scenario.steps, TOTAL)), np.zeros(scenario.steps)
    withheld_a, held_steps = np.zeros(legs), np.zeros(legs)
    dark_steps, operations = np.zeros(len(first_leg)), np.zeros(len(first_leg))
    was_dark = np.zeros(len(first_leg), dtype=bool)
    sent_a = np.full(legs, np.inf)
    for step, time_ms in enumerate(scenario.times_ms.tolist()):
        moment = homes.live(step, time_ms, scenario.demand_a(step), sent_a)
        sent_a = strategy.decide(moment)
        load_a[step] = scenario.by_phase(moment.current_a)
        lacking_a = np.maximum(moment.demand_a - moment.current_a, 0)
        withheld_a += lacking_a
        held_steps += lacking_a > 0
        dark = moment.supply[first_leg] >= OPEN
        dark_homes[step] = np.count_nonzero(dark)
        dark_steps += dark
        operations += dark != was_dark
        was_dark = dark
        if watch is not None:
            watch(moment)
    return Outcome(
        load_a=load_a,
        dark_homes=dark_homes,
        withheld_ah=scenario.by_home(withheld_a) * _STEP_H,
        minutes_dark=dark_steps * _STEP_MINUTES,
        minutes_held_back=np.maximum.reduceat(held_steps, first_leg) * _STEP_MINUTES,
        operations=operations,
        overload_ah=overload_ah(scenario, load_a),
    )


def overload_ah(scenario: Scenario, load_a: Floats) -> float:
    return float(np.maximum(load_a - scenario.limit_a, 0).sum() * _STEP_H)
