"""`fairamp bench bids`: the published study's unit, with other steps and ramps too."""

import argparse

from msgspec.structs import replace

from fairamp_backend.markets.bid import Unit, best_bids
from fairamp_backend.markets.model import EXAMPLES
from fairamp_shared.cli.arguments import add_json as add_arguments
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.figures import print_rows, timed

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> None:
    unit = load_settings(EXAMPLES / "unit.toml", Unit)
    rows = {}
    for name, variant in {
        "as published": unit,
        "1 step": replace(unit, steps=1),
        "5 steps": replace(unit, steps=5),
        "ramps of 20 MW/h": replace(unit, ramp_up_mw_per_h=20, ramp_down_mw_per_h=20),
    }.items():
        schedule, seconds = timed(best_bids, variant, unit.price.distributions() if unit.price else [])
        rows[name] = {"expected_profit": schedule.expected_profit, "seconds": seconds}
    print_rows(rows, args.json)
