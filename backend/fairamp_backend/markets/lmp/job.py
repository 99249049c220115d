"""Nodal prices as a result, with the Monte Carlo study and the ranking of feeders if asked for."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.markets.grid import Case, read_case
from fairamp_backend.markets.lmp import studies
from fairamp_backend.markets.lmp.clearing import Clearing
from fairamp_backend.markets.lmp.feeders import rank_feeders
from fairamp_backend.markets.lmp.market import Market
from fairamp_backend.markets.lmp.notes import notes_on
from fairamp_backend.markets.lmp.report import NO_RANGE, report
from fairamp_backend.markets.lmp.solution import PARTS
from fairamp_backend.markets.model import Inputs, Outcome
from fairamp_backend.markets.options import LmpOptions
from fairamp_shared.errors import InputError

_STUDIED = 6
_MOST_STUDIED = 100
_IN_MATRIX = 120
# Each range takes a power flow, so in a larger network only the buses ranked first get one.
_ALL_RANGED_UP_TO = 15_000
_RANGED_BEYOND = 1000


def run(inputs: Inputs, options: LmpOptions) -> Outcome:
    case = read_case(inputs.files["case"], options.dc_lines)
    market = Market(case, options.load_scale, options.capacity_scale)
    aggregators = _aggregators(case, options.aggregator)
    clearing = market.clear(aggregators)
    names = case.buses.number.astype(str).tolist()
    effect = studies.effects(clearing)
    ranked = studies.ranking(clearing, effect)
    ranges = _ranges(clearing, ranked, inputs)
    shown = np.sort(ranked[:_IN_MATRIX])
    result: dict[str, Any] = {
        "cost": clearing.cost,
        "degenerate": clearing.degenerate,
        "lmp": dict(zip(names, clearing.price.tolist(), strict=True)),
        "unit_mw": dict(zip(case.units.number.astype(str).tolist(), clearing.unit_mw.tolist(), strict=True)),
        "dc_line_mw": dict(
            zip(case.dc_lines.number.astype(str).tolist(), clearing.dc_line_mw.tolist(), strict=True)
        ),
        "notes": notes_on(case, clearing.line_mw),
        "parts": {
            name: dict(zip(PARTS, parts, strict=True))
            for name, parts in zip(names, clearing.parts.tolist(), strict=True)
        },
        "ranking": case.buses.number[ranked].tolist(),
        "effect": dict(zip(names, effect.tolist(), strict=True)),
        "valid_range_mw": {names[bus]: edges for bus, edges in ranges.items()},
        "sensitivity": {
            "buses": case.buses.number[shown].tolist(),
            "matrix": clearing.sensitivity(shown)[:, shown].tolist(),
        },
        "congested": [
            {"line": case.line_name(line), "mw": float(clearing.line_mw[line])} for line in clearing.congested
        ],
        "monte_carlo": [],
        "feeders": rank_feeders(inputs, market, clearing, aggregators) if "feeders" in inputs.files else [],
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
            *result["valid_range_mw"].get(name, NO_RANGE),
        )
        for name in names
    ]
    return Outcome(
        result,
        report(case.name, result),
        [("bus", "lmp", *PARTS, "effect", "valid_from_mw", "valid_to_mw"), *rows],
    )


def _ranges(clearing: Clearing, ranked: Ints, inputs: Inputs) -> dict[int, list[float | None]]:
    """By bus index. None is unbounded."""
    buses = np.sort(ranked if len(ranked) <= _ALL_RANGED_UP_TO else ranked[:_RANGED_BEYOND])
    ranges = clearing.valid_range_mw(buses, inputs.progress).tolist()
    return {
        bus: [mw if math.isfinite(mw) else None for mw in edges]
        for bus, edges in zip(buses.tolist(), ranges, strict=True)
    }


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
