"""A coalition's plan as a result and a report; if asked, with the four cases and the efficient frontier."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import Scenarios, read_scenarios
from fairamp_backend.markets.vpp import report
from fairamp_backend.markets.vpp.plan import Plan, runs
from fairamp_backend.markets.vpp.portfolio import Contracts, Portfolio
from fairamp_backend.markets.vpp.solving import plan_day
from fairamp_backend.reports import Block, Section
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings

_BETAS = (0.0, 0.25, 0.5, 0.75, 0.99)


def run(inputs: Inputs, options: VppOptions) -> Outcome:
    portfolio = _portfolio(inputs)
    scenarios = read_scenarios(inputs.files["scenarios"], inputs.reading)
    cases = four_cases(options) if options.compare else {}
    frontier = [replace(options, beta=beta) for beta in _BETAS] if options.frontier else []
    wanted = dict.fromkeys([options, *cases.values(), *frontier])
    plans = {}
    for done, chosen in enumerate(wanted):
        inputs.progress(done / len(wanted))
        plans[chosen] = plan_day(portfolio, scenarios, chosen)

    plan = plans[options]
    portfolio = portfolio.of(options.members)
    sold = plan.decisions.day_ahead_mw
    result = _figures(plan) | {
        "day_ahead_mw": (sold[0] if options.bids == "schedule" else scenarios.probability @ sold).tolist(),
        "period_h": scenarios.period_h,
        "scenarios": [
            _scenario(portfolio, scenarios, plan, number) for number in range(len(scenarios.names))
        ],
    }
    sections = report.plan_sections(plan, scenarios, result["scenarios"])
    studies: list[Block] = []
    if cases:
        result["cases"] = {name: _figures(plans[case]) for name, case in cases.items()}
        plant, aggregator, both = (plans[cases[name]] for name in ("plant", "aggregator", "both"))
        result |= split_surplus(plant.objective, aggregator.objective, both.objective, both.gap)
        studies += report.cases(result)
    if frontier:
        result["frontier"] = [{"beta": chosen.beta, **_figures(plans[chosen])} for chosen in frontier]
        studies += report.frontier(result["frontier"])
    sections[0] = Section(sections[0].title, [*sections[0].blocks, *studies])
    return Outcome(result, report.whole(plan, scenarios, options, sections), _rows(plan, scenarios))


def four_cases(options: VppOptions) -> dict[str, VppOptions]:
    return {
        "plant": replace(options, members="vpp", real_time=False),
        "aggregator": replace(options, members="aggregator", real_time=False),
        "both": replace(options, members="both", real_time=False),
        "both, real time": replace(options, members="both", real_time=True),
    }


def split_surplus(plant: float, aggregator: float, together: float, gap: float = 0) -> dict[str, Any]:
    """The Shapley value, which for two gives each what it would have alone and half of the surplus."""
    surplus = together - plant - aggregator
    # A search that stopped a little short of what the two earn apart is no loss from joining.
    if -gap * abs(together) <= surplus < 0:
        surplus = 0.0
    return {
        "surplus": surplus,
        "shapley": {"plant": plant + surplus / 2, "aggregator": aggregator + surplus / 2},
    }


def _portfolio(inputs: Inputs) -> Portfolio:
    portfolio = load_settings(inputs.files["portfolio"], Portfolio)
    if (path := inputs.files.get("contracts")) is None:
        return portfolio
    try:
        return replace(portfolio, contract=portfolio.contract + load_settings(path, Contracts).contract)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _figures(plan: Plan) -> dict[str, Any]:
    return {
        "objective": plan.objective,
        "expected_profit": plan.expected_profit,
        "cvar": plan.cvar,
        "gap": plan.gap,
    }


def _scenario(portfolio: Portfolio, scenarios: Scenarios, plan: Plan, number: int) -> dict[str, Any]:
    decisions = plan.decisions
    return {
        "name": scenarios.names[number],
        "probability": float(scenarios.probability[number]),
        "profit": float(plan.profits[number]),
        "day_ahead_mw": decisions.day_ahead_mw[number].tolist(),
        "calls": [
            {
                "contract": terms.name,
                "node": terms.node,
                "first_period": first,
                "mw": decisions.mw[terms.name][number, first:end].tolist(),
            }
            for terms in portfolio.contract
            for first, end in runs(decisions.on[terms.name][number])
        ],
    }


def _rows(plan: Plan, scenarios: Scenarios) -> list[list[str | float | None]]:
    columns = {"price_per_mwh": scenarios.price_per_mwh, "day_ahead_mw": plan.decisions.day_ahead_mw}
    columns |= {f"{name} (MW)": mw for name, mw in plan.decisions.mw.items()}
    rows: list[list[str | float | None]] = [["scenario", "period", *columns]]
    for name, periods in zip(scenarios.names, np.stack(list(columns.values()), axis=2).tolist(), strict=True):
        rows += [[name, period, *values] for period, values in enumerate(periods, 1)]
    return rows
