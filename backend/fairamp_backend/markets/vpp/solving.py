"""From a portfolio and its scenarios to a verified plan."""

import time

import numpy as np
import pulp

from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import Scenarios
from fairamp_backend.markets.vpp.checker import check_plan
from fairamp_backend.markets.vpp.formulation import Formulation
from fairamp_backend.markets.vpp.plan import Plan, cvar
from fairamp_backend.markets.vpp.portfolio import Portfolio
from fairamp_backend.markets.vpp.search import Search
from fairamp_shared.errors import InputError

MAX_MEMBER_PERIODS = 100_000
_DEFAULTS = VppOptions()


def plan_day(portfolio: Portfolio, scenarios: Scenarios, options: VppOptions = _DEFAULTS) -> Plan:
    """The best plan found, verified. Raises InputError, naming the member at fault, if there can be none."""
    portfolio = portfolio.of(options.members)
    deadline_s = time.monotonic() + options.time_limit_s
    _check_possible(portfolio, scenarios)
    # Wasting energy pays mostly at negative prices. Any other period in which it does is found by trying.
    one_way = {
        (scenario, store.name): set(np.flatnonzero(prices < 0).tolist())
        for scenario, prices in enumerate(scenarios.price_per_mwh)
        for store in portfolio.storage
    }
    while True:
        model = Formulation(portfolio, scenarios, options, one_way)
        until_s = max(deadline_s, time.monotonic() + options.time_limit_s / 4)
        solver = Search(model.parts, options.gap, until_s)
        model.day.problem.solve(solver)
        if solver.infeasible:
            raise InputError(_why_infeasible(portfolio))
        both_ways = [
            (scenario, name, t)
            for scenario, parts in enumerate(model.parts)
            for name, part in parts.items()
            for t, pair in enumerate(part.both_ways)
            if min(map(pulp.value, pair)) > 1e-6 and t not in one_way[scenario, name]
        ]
        if not both_ways:
            break
        for scenario, name, t in both_ways:
            one_way[scenario, name].add(t)

    decisions = model.decisions()
    profits = check_plan(portfolio, scenarios, options, decisions)
    expected = float(scenarios.probability @ profits)
    risk = cvar(profits, scenarios.probability, portfolio.cvar_alpha)
    objective = (1 - options.beta) * expected + options.beta * risk
    return Plan(decisions, profits, expected, risk, objective, solver.gap)


def _check_possible(portfolio: Portfolio, scenarios: Scenarios) -> None:
    size = scenarios.price_per_mwh.size * len(portfolio.names())
    if size > MAX_MEMBER_PERIODS:
        raise InputError(
            f"members times scenarios times periods is {size:,}; the most is {MAX_MEMBER_PERIODS:,}"
        )
    hours = scenarios.price_per_mwh.shape[1] * scenarios.period_h
    for load in portfolio.flexible_load:
        if load.min_energy_mwh > load.max_mw * hours + 1e-9:
            raise InputError(
                f'"{load.name}" needs {load.min_energy_mwh:g} MWh, but can take only {load.max_mw * hours:g}'
            )


def _why_infeasible(portfolio: Portfolio) -> str:
    """Every other member can stand still, so only the loads' needs can leave no plan."""
    needs = ", ".join(
        f'"{load.name}" ({load.min_mw:g} MW, {load.min_energy_mwh:g} MWh)'
        for load in portfolio.flexible_load
        if load.min_mw or load.min_energy_mwh
    )
    return f"the least needs of {needs} exceed what connection_mw and the members can supply"
