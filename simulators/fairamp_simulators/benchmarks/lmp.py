"""`fairamp bench lmp`: prices, sensitivities and draws; beside PYPOWER and PyPSA if they are installed.

Each tool is timed from the parsed matrices to its prices.
"""

import argparse
import contextlib
import importlib.util
import logging
import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case, read_case
from fairamp_backend.markets.grid.columns import BUS_TYPES, Matrix
from fairamp_backend.markets.grid.matpower import read_case_file
from fairamp_backend.markets.lmp import Market, studies
from fairamp_backend.markets.model import EXAMPLES
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.cli.output import Cell
from fairamp_simulators.benchmarks.figures import print_rows, timed

_DRAWS, _BUSES_DRAWN = 1000, 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, nargs="?", default=EXAMPLES / "town.m", metavar="CASE.m")
    parser.add_argument(
        "--scale", type=number(0.01, 100), default=1, help="of loads and capacities; then no other tool runs"
    )
    add_json(parser)
    parser.epilog = "To compare: pip install pypower pypsa"


def run(args: argparse.Namespace) -> None:
    case = read_case(args.case)
    clearing, seconds = timed(lambda: Market(case, args.scale, args.scale).clear())
    rows: dict[str, dict[str, Cell]] = {"prices": {"seconds": seconds}}
    _, seconds = timed(
        lambda: (clearing.sensitivity(), clearing.valid_range_mw(np.arange(len(clearing.price))))
    )
    rows["sensitivities and ranges"] = {
        "seconds": seconds,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
    }
    market = Market(case, args.scale, args.scale)
    drawn = [
        timed(studies.vary_load, market, clearing, {}, bus, 0.1, _DRAWS, 0)
        for bus in np.flatnonzero(market.load_mw)[:_BUSES_DRAWN]
    ]
    spread, seconds = max(drawn, key=lambda each: each.seconds)
    rows[f"{_DRAWS:,} draws, slowest bus"] = {"seconds": seconds, "clearings": spread.clearings}
    for name, tool in {"pypower": _pypower(args.case), "pypsa": lambda: _pypsa(case)}.items():
        if args.scale == 1 and importlib.util.find_spec(name):
            importlib.import_module(name)
            with contextlib.redirect_stdout(sys.stderr):
                price, seconds = timed(tool)
            rows[name] = {
                "seconds": seconds,
                "largest_price_difference": float(abs(price - clearing.price).max()),
            }
    print_rows(rows, args.json)


def _pypower(path: Path) -> Any:
    file = read_case_file(path)
    base_mva = file.base_mva
    matrices = {
        "bus": file.bus.values,
        "gen": np.pad(file.gen.values[:, :10], ((0, 0), (0, 11))),
        "branch": np.pad(file.branch.values[:, :11], ((0, 0), (0, 2))),
        "gencost": file.gencost.values,
    }

    def solve() -> Any:
        from pypower.api import ppoption, rundcopf

        solved = rundcopf({"version": "2", "baseMVA": base_mva, **matrices}, ppoption(VERBOSE=0, OUT_ALL=0))
        bus = Matrix(path.name, "bus", solved["bus"])
        return bus["LAM_P"][bus["BUS_TYPE"] != BUS_TYPES["NONE"]]

    return solve


def _pypsa(case: Case) -> Floats:
    """Every branch is a transformer, since only those can shift the phase."""
    import pypsa

    logging.disable(logging.WARNING)
    market = Market(case)
    lines = case.lines
    network = pypsa.Network()
    buses = case.buses.number.astype(str)
    blocks = market.blocks
    size_mw = np.maximum(abs(blocks.min_mw), abs(blocks.max_mw)).clip(min=1e-9)
    rating = lines.rating_mva.clip(max=1e6)
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=market.load_mw + case.buses.shunt_mw)
    limits = {"p_nom": size_mw, "p_min_pu": blocks.min_mw / size_mw, "p_max_pu": blocks.max_mw / size_mw}
    costs = {"marginal_cost": blocks.a, "marginal_cost_quadratic": blocks.b / 2}
    network.add(
        "Generator",
        np.arange(len(size_mw)).astype(str),
        bus=buses[case.units.bus[blocks.owner]],
        **limits,
        **costs,
    )
    shape = {
        "x": lines.reactance * lines.tap * rating / case.base_mva,
        "s_nom": rating,
        "phase_shift": np.degrees(lines.shift_rad),
    }
    network.add(
        "Transformer", lines.number.astype(str), bus0=buses[lines.start], bus1=buses[lines.end], **shape
    )
    network.optimize(log_to_console=False)
    price: Floats = network.buses_t.marginal_price.to_numpy()[0]
    return price
