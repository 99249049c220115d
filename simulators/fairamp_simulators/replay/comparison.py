"""One scenario under the controller and under the baselines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_simulators.households.behaviour import Household, Temper, make_households
from fairamp_simulators.replay.engine import Outcome, overload_ah, run
from fairamp_simulators.replay.homes import Homes, IdealHomes, Moment
from fairamp_simulators.replay.realistic import RealisticHomes, ReboundingHomes
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.replay.slow import SlowLoop
from fairamp_simulators.replay.strategies import (
    FIXED_CAP_A,
    ClosedLoop,
    FixedCap,
    QuarterHourly,
    Rota,
    Strategy,
)

Households = Literal["ideal", "realistic"]

_DEFAULTS = ControlSettings()
# About the share of a comparison's time that the controller takes.
_CONTROLLER_SHARE = 0.6


@dataclass(frozen=True)
class Comparison:
    """`demand_a` is by step and phase, and `demand_ah` by home."""

    scenario: Scenario
    households: Households
    settings: ControlSettings
    seed: int
    demand_a: Floats
    demand_ah: Floats
    fairamp: Outcome
    quarter_hourly: Outcome
    fixed_cap: Outcome
    rota: Outcome
    slow_meters: bool = False

    @property
    def uncontrolled_overload_ah(self) -> float:
        """Also the least that could be withheld while holding the limit."""
        return overload_ah(self.scenario, self.demand_a)

    def named(self) -> dict[str, Outcome]:
        return {
            "Fairamp": self.fairamp,
            "Every 15 minutes": self.quarter_hourly,
            f"A fixed {FIXED_CAP_A} A cap": self.fixed_cap,
            "Rotating blackouts": self.rota,
        }

    def share(self, amount_ah: float) -> float | None:
        """As a share of the uncontrolled overload, if there is any."""
        return amount_ah / whole_ah if (whole_ah := self.uncontrolled_overload_ah) else None


@dataclass(frozen=True)
class NonCompliance:
    """Which homes ignore warnings, and the outcome under Fairamp if they reacted, however late."""

    ignoring: Mask
    if_all_complied: Outcome


def compare(
    scenario: Scenario,
    households: Households = "ideal",
    settings: ControlSettings = _DEFAULTS,
    seed: int = 0,
    watch: Callable[[Moment], None] | None = None,
    progress: Callable[[float], None] = lambda _: None,
    slow_meters: bool = False,
) -> Comparison:
    """`watch` is shown every step of the run under the controller."""
    demand_a, summed_a = np.zeros_like(scenario.limit_a), np.zeros(len(scenario.network.legs))

    def watch_controller(moment: Moment) -> None:
        demand_a[moment.step] = scenario.by_phase(moment.demand_a)
        summed_a[:] += moment.demand_a
        progress(_CONTROLLER_SHARE * moment.step / scenario.steps)
        if watch is not None:
            watch(moment)

    def under(strategy: Strategy, watch: Callable[[Moment], None] | None = None) -> Outcome:
        return run(scenario, strategy, homes_of(scenario, households, seed), watch)

    fairamp = under(controller(scenario, settings, seed, slow_meters), watch_controller)
    quarter_hourly = under(QuarterHourly(scenario, settings))
    progress((1 + _CONTROLLER_SHARE) / 2)
    fixed_cap = under(FixedCap(scenario))
    blacked_out: Homes = IdealHomes(scenario)
    if households == "realistic":
        blacked_out = ReboundingHomes(scenario, _people(scenario, seed))
    rota = run(scenario, Rota(scenario), blacked_out)
    progress(1)
    demand_ah = scenario.by_home(summed_a) * STEP_S / 3600
    return Comparison(
        scenario,
        households,
        settings,
        seed,
        demand_a,
        demand_ah,
        fairamp,
        quarter_hourly,
        fixed_cap,
        rota,
        slow_meters,
    )


def controller(scenario: Scenario, settings: ControlSettings, seed: int, slow_meters: bool) -> Strategy:
    return SlowLoop(scenario, settings, seed) if slow_meters else ClosedLoop(scenario, settings)


def homes_of(scenario: Scenario, households: Households, seed: int) -> Homes:
    if households == "ideal":
        return IdealHomes(scenario)
    return RealisticHomes(scenario, _people(scenario, seed), seed)


def non_compliance(comparison: Comparison) -> NonCompliance:
    """Runs the controller once more, on the same realistic households."""
    scenario, seed = comparison.scenario, comparison.seed
    people = _people(scenario, seed)
    ignoring = np.array([household.temper is Temper.NEVER for household in people])
    complying = [replace(household, trips_to_learn=0) for household in people]
    fairamp = controller(scenario, comparison.settings, seed, comparison.slow_meters)
    return NonCompliance(ignoring, run(scenario, fairamp, RealisticHomes(scenario, complying, seed)))


def _people(scenario: Scenario, seed: int) -> list[Household]:
    return make_households(len(scenario.network.customers), seed)
