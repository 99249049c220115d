"""What a market call of 1 MW delivers, from realistic households behind the real enforcement."""

import numpy as np

from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import PHASES, Customer, Unit
from fairamp_simulators.fleet.layout import terms_of
from fairamp_simulators.households import Profiles
from fairamp_simulators.replay.comparison import homes_of
from fairamp_simulators.replay.engine import run
from fairamp_simulators.replay.scenario import STEP_S, Scenario
from fairamp_simulators.replay.strategies import ClosedLoop

SOLD_MW = 1.0
# Their volunteers' offers add up to a little more than is sold.
_HOMES = 2000
_START_MS = 1_800_000_000_000
_CALM_S, _RAMP_S, _CALL_S = 60, 300, 3600


def delivered_mw(seed: int) -> dict[str, float]:
    """Over an hour's call; and the least and most of its five-minute spans after the first.

    Demand is steady, at 5 to 25 A as in the published study, so that what is delivered is beyond doubt.
    """
    meters = [f"m{home:04}" for home in range(_HOMES)]
    demand_a = np.random.default_rng(seed).uniform(5, 25, (1, _HOMES))
    customers = [
        Customer(meter, f"g{home // 100}", "feeder", (PHASES[home % 3],), *terms_of(home))
        for home, meter in enumerate(meters)
    ]
    scenario = Scenario(Profiles(meters, _START_MS, _CALM_S + _CALL_S, demand_a), [], customers)
    starts_ms = _START_MS + _CALM_S * 1000
    scenario.events = [Event("call", SOLD_MW * 1000, starts_ms, kind=EventKind.SHED, unit=Unit.KW)]
    settings = ControlSettings()
    outcome = run(scenario, ClosedLoop(scenario, settings), homes_of(scenario, "realistic", seed))

    load_a = outcome.load_a.sum(axis=1)[_CALM_S // STEP_S :]
    relief_mw = (demand_a.sum() - load_a) * settings.voltage_v / 1e6
    spans_mw = relief_mw.reshape(-1, _RAMP_S // STEP_S).mean(axis=1)
    return {
        "mean_mw": float(relief_mw.mean()),
        "least_mw": float(spans_mw[1:].min()),
        "most_mw": float(spans_mw[1:].max()),
        "dark_minutes": outcome.dark_minutes,
    }
