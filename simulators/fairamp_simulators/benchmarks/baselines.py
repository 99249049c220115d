"""`fairamp bench baselines`: how wrong each baseline is, and what its errors and a cheat would be paid."""

import argparse
from pathlib import Path

from fairamp_backend.rewards.pricing.tariff import BaselineMethod, BaselineRules, Tariff
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.cli.output import Cell, print_json, print_table
from fairamp_simulators.households import (
    add_profile_arguments,
    generate_profiles,
    profile_options,
    read_profiles,
)
from fairamp_simulators.settling.placebo import PlaceboTest

_GENERATED_HOMES, _GENERATED_DAYS = 100, 28


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profiles",
        type=Path,
        nargs="?",
        metavar="PROFILES.csv",
        help="weeks with no event (default: generated)",
    )
    default = BaselineRules().binding_share
    parser.add_argument(
        "--binding-share", type=number(0, 1), default=default, metavar="X", help=f"({default})"
    )
    add_profile_arguments(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    if args.profiles is None:
        profiles = generate_profiles(_GENERATED_HOMES, seed=1, days=_GENERATED_DAYS)
    else:
        profiles = read_profiles(args.profiles, profile_options(args))
    placebo, zone = PlaceboTest(profiles), args.timezone or "UTC"
    results = {
        method.value: placebo.judge(
            Tariff(timezone=str(zone), baseline=BaselineRules(method, binding_share=args.binding_share))
        )
        for method in BaselineMethod
    }
    if args.json:
        print_json({"homes": len(profiles.meters), "events": len(placebo.events), **results})
        return
    print(f"{len(placebo.events):,} placebo events on {len(profiles.meters):,} homes; all figures in percent")
    rows: list[list[Cell]] = [
        [name, *(100 * result[name] for result in results.values())] for name in results["before"]
    ]
    print_table(["measure", *results], rows)
