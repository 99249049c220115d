"""Nodal prices as a result, with the Monte Carlo study and the ranking of feeders if asked for."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fairamp_backend.files import read_table
from fairamp_backend.markets.grid import Case, read_case
from fairamp_backend.markets.lmp import studies
from fairamp_backend.markets.lmp.clearing import PARTS, Clearing
from fairamp_backend.markets.lmp.market import Market
from fairamp_backend.markets.lmp.report import report
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import LmpOptions
from fairamp_shared.errors import InputError

_STUDIED = 6
_MOST_STUDIED = 100
_IN_MATRIX = 120
_MOST_FEEDERS = 5000


def run(inputs: Inputs, options: LmpOptions) -> Outcome:
    case = read_case(inputs.files["case"])
    market = Market(case, options.load_scale, options.capacity_scale)
    aggregators = _aggregators(case, options.aggregator)
    clearing = market.clear(aggregators)
    names = case.buses.number.astype(str).tolist()
    effect = studies.effects(clearing)
    ranked = studies.ranking(clearing, effect)
    ranges = [
        [mw if math.isfinite(mw) else None for mw in pair]
        for pair in clearing.valid_range_mw(np.arange(len(names))).tolist()
    ]
    shown = np.sort(ranked[:_IN_MATRIX])
    result: dict[str, Any] = {
        "cost": clearing.cost,
        "degenerate": clearing.degenerate,
        "lmp": dict(zip(names, clearing.price.tolist(), strict=True)),
        "unit_mw": dict(zip(case.units.number.astype(str).tolist(), clearing.unit_mw.tolist(), strict=True)),
        "parts": {
            name: dict(zip(PARTS, parts, strict=True))
            for name, parts in zip(names, clearing.parts.tolist(), strict=True)
        },
        "ranking": case.buses.number[ranked].tolist(),
        "effect": dict(zip(names, effect.tolist(), strict=True)),
        "valid_range_mw": dict(zip(names, ranges, strict=True)),
        "sensitivity": {
            "buses": case.buses.number[shown].tolist(),
            "matrix": clearing.sensitivity(shown)[:, shown].tolist(),
        },
        "congested": [
            {"line": case.line_name(line), "mw": float(clearing.line_mw[line])} for line in clearing.congested
        ],
        "monte_carlo": [],
        "feeders": _feeders(inputs, market, clearing, aggregators) if "feeders" in inputs.files else [],
    }
    loaded = ranked[market.load_mw[ranked] != 0]
    studied = [case.bus_index(bus) for bus in options.study[:_MOST_STUDIED]] or loaded[:_STUDIED].tolist()
    for done, bus in enumerate(studied if options.draws else ()):
        inputs.progress(done / len(studied))
        spread = studies.vary_load(
            market, clearing, aggregators, bus, options.spread, options.draws, options.seed
        )
        result["monte_carlo"].append(
            {
                "bus": int(names[bus]),
                "predicted_std": dict(zip(names, spread.predicted.tolist(), strict=True)),
                "simulated_std": dict(zip(names, spread.simulated.tolist(), strict=True)),
                "binding_set_changes": spread.clearings > 1,
                "infeasible_draws": spread.infeasible_draws,
            }
        )
    rows = [
        (
            name,
            result["lmp"][name],
            *result["parts"][name].values(),
            result["effect"][name],
            *result["valid_range_mw"][name],
        )
        for name in names
    ]
    return Outcome(
        result,
        report(case.name, result),
        [("bus", "lmp", *PARTS, "effect", "valid_from_mw", "valid_to_mw"), *rows],
    )


def _aggregators(case: Case, given: tuple[str, ...]) -> dict[int, float]:
    found: dict[int, float] = defaultdict(float)
    for text in given:
        bus, _, amount = text.partition("=")
        try:
            mw = float(amount)
        except ValueError:
            mw = math.nan
        if not abs(mw) < 1e9:
            raise InputError(f"aggregator {text[:40]!r} must be BUS=MW, such as 6=-20 for charging at 20 MW")
        found[int(case.buses.number[case.bus_index(bus)])] += mw
    return found


def _feeders(
    inputs: Inputs, market: Market, clearing: Clearing, aggregators: dict[int, float]
) -> list[dict[str, Any]]:
    """Where curtailing saves most for each MW, first."""
    table = read_table(
        inputs.files["feeders"],
        ("node", "bus"),
        ("mw",),
        aliases={"node": ["feeder"]},
        options=inputs.reading,
    )
    if len(table) > _MOST_FEEDERS:
        raise InputError(f"{table.name}: has {len(table):,} feeders; the most is {_MOST_FEEDERS:,}")
    amounts = table.numbers("mw", least=1e-6, most=1e6, default=1).tolist()
    feeders = []
    for row, (node, number, mw) in enumerate(
        zip(table.ids("node", unique=True), table.integers("bus").tolist(), amounts, strict=True)
    ):
        if number not in market.case.buses.number:
            table.reject(row, f"{market.case.name} has no bus {number} in service")
        bus = market.case.bus_index(number)
        saved = studies.saving(market, clearing, aggregators, bus, mw)
        feeders.append(
            {
                "node": node,
                "bus": number,
                "mw": mw,
                "price": float(clearing.price[bus]),
                "saving_per_hour": saved,
            }
        )
    return sorted(feeders, key=_saving_per_mw, reverse=True)


def _saving_per_mw(feeder: dict[str, Any]) -> float:
    saving = feeder["saving_per_hour"]
    return -math.inf if saving is None else float(saving / feeder["mw"])
