"""`fairamp bench vpp`: the study's portfolio in its four cases, neutral and averse to risk."""

import argparse
from pathlib import Path

from fairamp_backend.markets.model import EXAMPLES
from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import read_scenarios
from fairamp_backend.markets.vpp import Portfolio, plan_day
from fairamp_backend.markets.vpp.job import four_cases
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.figures import print_rows, timed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios", type=Path, nargs="?", default=EXAMPLES / "scenarios.csv", metavar="SCENARIOS.csv"
    )
    parser.add_argument("--gap", type=number(0, 0.5), default=0.001)
    parser.add_argument("--time-limit-s", type=number(0.1, 3600), default=10)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    portfolio = load_settings(EXAMPLES / "portfolio.toml", Portfolio)
    scenarios = read_scenarios(args.scenarios)
    rows = {}
    for beta in (0, 0.85):
        for name, options in four_cases(
            VppOptions(beta=beta, gap=args.gap, time_limit_s=args.time_limit_s)
        ).items():
            plan, seconds = timed(plan_day, portfolio, scenarios, options)
            rows[f"{name}, beta {beta:g}"] = {
                "objective": plan.objective,
                "gap_percent": 100 * plan.gap,
                "seconds": seconds,
            }
    print_rows(rows, args.json)
