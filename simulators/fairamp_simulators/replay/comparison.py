"""One scenario under the controller and under both baselines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.foundation.arrays import Floats
from fairamp_simulators.replay.engine import Outcome, overload_ah, run
from fairamp_simulators.replay.homes import Homes, IdealHomes, Moment
from fairamp_simulators.replay.realistic import RealisticHomes
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.replay.strategies import ClosedLoop, QuarterHourly, Rota

Households = Literal["ideal", "realistic"]

_DEFAULTS = ControlSettings()


@dataclass(frozen=True)
class Comparison:
    """`demand_a` is by step and phase, and `demand_ah` by home."""

    scenario: Scenario
    households: Households
    demand_a: Floats
    demand_ah: Floats
    fairamp: Outcome
    quarter_hourly: Outcome
    rota: Outcome

    @property
    def uncontrolled_overload_ah(self) -> float:
        """Also the least that could be withheld while holding the limit."""
        return overload_ah(self.scenario, self.demand_a)

    def named(self) -> dict[str, Outcome]:
        return {
            "Fairamp": self.fairamp,
            "Every 15 minutes": self.quarter_hourly,
            "Rotating blackouts": self.rota,
        }

    def share(self, amount_ah: float) -> float | None:
        """As a share of the uncontrolled overload, if there is any."""
        return amount_ah / whole_ah if (whole_ah := self.uncontrolled_overload_ah) else None


def compare(
    scenario: Scenario,
    households: Households = "ideal",
    settings: ControlSettings = _DEFAULTS,
    seed: int = 0,
    watch: Callable[[Moment], None] | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Comparison:
    """`watch` is shown every step of the run under the controller."""
    demand_a, summed_a = np.zeros_like(scenario.limit_a), np.zeros(len(scenario.network.legs))

    def homes() -> Homes:
        return IdealHomes(scenario) if households == "ideal" else RealisticHomes(scenario, seed)

    def watch_first(moment: Moment) -> None:
        demand_a[moment.step] = scenario.by_phase(moment.demand_a)
        summed_a[:] += moment.demand_a
        progress(0.75 * moment.step / scenario.steps)
        if watch is not None:
            watch(moment)

    def watch_second(moment: Moment) -> None:
        progress(0.75 + 0.25 * moment.step / scenario.steps)

    fairamp = run(scenario, ClosedLoop(scenario, settings), homes(), watch_first)
    quarter_hourly = run(scenario, QuarterHourly(scenario, settings), homes(), watch_second)
    # A blackout asks nothing of people, and the rota is spared their rebound.
    rota = run(scenario, Rota(scenario), IdealHomes(scenario))
    progress(1)
    demand_ah = scenario.by_home(summed_a) * STEP_S / 3600
    return Comparison(scenario, households, demand_a, demand_ah, fairamp, quarter_hourly, rota)
