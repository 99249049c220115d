"""Run one strategy over a scenario, and measure what comes of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.memory.state import OPEN
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats
from fairamp_simulators.replay.homes import Homes, Moment
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.replay.strategies import Strategy, no_caps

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
    cap_changes: int
    capped_hours: float

    @property
    def curtailed_ah(self) -> float:
        return float(self.withheld_ah.sum())

    @property
    def dark_minutes(self) -> float:
        return float(self.minutes_dark.sum())

    @property
    def homes_darkened(self) -> int:
        return int(np.count_nonzero(self.minutes_dark))

    @property
    def worst_home_dark_minutes(self) -> float:
        return float(self.minutes_dark.max())

    @property
    def cap_changes_per_hour(self) -> float:
        """For one home while it is capped. Setting the first cap and lifting the last are changes too."""
        return self.cap_changes / self.capped_hours if self.capped_hours else 0.0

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
    sent = no_caps(scenario)
    cap_changes = capped_homes = capped_steps = 0
    for step, time_ms in enumerate(scenario.times_ms.tolist()):
        moment = homes.live(step, time_ms, scenario.demand_a(step), sent)
        before, sent = sent, strategy.decide(moment)
        if sent.cap_a is not before.cap_a:
            cap_changes += int(scenario.network.any_leg(sent.cap_a != before.cap_a).sum())
            capped_homes = int(scenario.network.any_leg(sent.cap_a < np.inf).sum())
        capped_steps += capped_homes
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
        cap_changes=cap_changes if sent.commands is None else sent.commands,
        capped_hours=capped_steps * _STEP_H,
    )


def overload_ah(scenario: Scenario, load_a: Floats) -> float:
    return float(np.maximum(load_a - scenario.limit_a, 0).sum() * _STEP_H)
