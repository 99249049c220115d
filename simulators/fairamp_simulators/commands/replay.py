"""`fairamp replay`: the controller over recorded load profiles, beside three baselines."""

import argparse
import sys
from pathlib import Path

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import MAX_LIMIT
from fairamp_backend.files import table_options
from fairamp_backend.registry.customer_file import read_customers
from fairamp_backend.reports import Table, write_report
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_shared.cli.arguments import add_json, add_report, number, whole_number
from fairamp_shared.cli.output import Progress, print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from fairamp_simulators.households import add_profile_arguments, announce, profile_options, read_profiles
from fairamp_simulators.replay import summary
from fairamp_simulators.replay.comparison import Comparison, compare, non_compliance
from fairamp_simulators.replay.report import replay_report
from fairamp_simulators.replay.scenario import Scenario
from fairamp_simulators.settling.command_line import Settled, add_settling_arguments, settling_tariff
from fairamp_simulators.settling.recorder import Recorder
from fairamp_simulators.settling.shortages import read_shortages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profiles",
        type=Path,
        nargs="+",
        metavar="PROFILES",
        help="files or a folder of meter data, as one fleet",
    )
    parser.add_argument("--limit-a", type=number(0, MAX_LIMIT), metavar="N", help="amperes on each phase")
    parser.add_argument(
        "--households",
        choices=("ideal", "realistic"),
        default="ideal",
        help="how people take a cap (default: ideal)",
    )
    parser.add_argument(
        "--slow-meters",
        action="store_true",
        help="meters report every 15 minutes under a head meter, and commands land late or never",
    )
    parser.add_argument(
        "--meters",
        type=Path,
        metavar="METERS.csv",
        help="each home's class, offer, floor and phase (default: normal)",
    )
    parser.add_argument(
        "--control", type=Path, metavar="FILE.toml", help="settings of the control loop to try"
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0, 2**32),
        default=0,
        metavar="N",
        help="picks the realistic households, and what befalls each slow command",
    )
    parser.add_argument(
        "--seeds",
        type=whole_number(1, 100),
        default=1,
        metavar="N",
        help="try so many sets of realistic households, from --seed on, and show the spread",
    )
    add_settling_arguments(parser)
    add_profile_arguments(parser)
    add_json(parser)
    add_report(parser)


def run(args: argparse.Namespace) -> None:
    if args.limit_a is None and args.shortages is None:
        raise InputError("give --limit-a, or a file of --shortages")
    if args.seeds > 1 and args.households != "realistic" and not args.slow_meters:
        raise InputError(
            "ideal households are all alike; --seeds needs --households realistic or --slow-meters"
        )
    tariff = settling_tariff(args)
    settings = load_settings(args.control, ControlSettings) if args.control else ControlSettings()
    customers = read_customers(args.meters, table_options(args)).customers if args.meters else None
    profiles = announce(read_profiles(args.profiles, profile_options(args)))
    if customers and (idle := len(customers) - len(profiles.meters)) > 0:
        print(f"{args.meters}: {idle:,} meters have no profile and are left out", file=sys.stderr)
    if args.shortages:
        events = read_shortages(args.shortages, profiles, args.limit_a, table_options(args))
        scenario = Scenario(profiles, events, customers)
    else:
        scenario = Scenario.steady(profiles, args.limit_a, customers)
    comparisons, recorder = _replay(args, scenario, settings, tariff)
    settled = Settled(args, recorder) if recorder else None
    shown = not args.json or args.report
    ignoring = non_compliance(comparisons[0]) if shown and args.households == "realistic" else None
    if args.report:
        source = ", ".join(path.name for path in args.profiles[:3])
        report = replay_report(comparisons, ignoring, source, args.voltage_v)
        write_report(args.report, settled.added_to(report) if settled else report)
    if args.json:
        print_json(_as_json(comparisons) | (settled.to_json() if settled else {}))
        return
    worst, kwh_per_ah = comparisons[0], args.voltage_v / 1000
    print(f"{len(profiles.meters):,} {args.households} households, {summary.period(scenario)}")
    print(f"With no control, {worst.uncontrolled_overload_ah:,.1f} Ah are drawn above the limit.")
    _print(summary.by_strategy(comparisons, kwh_per_ah))
    if args.seeds > 1:
        print(f"\nWhat follows is for the worst seed, {worst.seed}.")
    _print(summary.by_class(worst, kwh_per_ah))
    if ignoring:
        _print(summary.cost_of_ignoring(worst, ignoring, kwh_per_ah))
    if settled:
        settled.print()


def _replay(
    args: argparse.Namespace, scenario: Scenario, settings: ControlSettings, tariff: Tariff | None
) -> tuple[list[Comparison], Recorder | None]:
    """A comparison for each seed, the one with most darkness first, and that one's record for settling."""
    progress = Progress("Replaying")
    runs: list[tuple[Comparison, Recorder | None]] = []
    for seed in range(args.seed, args.seed + args.seeds):
        recorder = (
            Recorder(scenario, tariff, args.voltage_v, args.settle_on == "baseline") if tariff else None
        )
        comparison = compare(
            scenario,
            args.households,
            settings,
            seed,
            recorder.watch if recorder else None,
            lambda share: progress((len(runs) + share) / args.seeds),
            args.slow_meters,
        )
        runs.append((comparison, recorder))
    runs.sort(key=lambda run: (-run[0].fairamp.dark_minutes, -run[0].fairamp.overload_ah))
    return [comparison for comparison, _ in runs], runs[0][1]


def _as_json(comparisons: list[Comparison]) -> dict[str, object]:
    by_seed = [summary.measures(comparison) for comparison in comparisons]
    if len(comparisons) == 1:
        return {**by_seed[0]}
    seeds = [{"seed": each.seed, **measures} for each, measures in zip(comparisons, by_seed, strict=True)]
    spread = {key: [extreme(each[key] for each in by_seed) for extreme in (min, max)] for key in by_seed[0]}
    return {**by_seed[0], "seeds": sorted(seeds, key=lambda each: each["seed"]), "spread": spread}


def _print(table: Table) -> None:
    print(f"\n{table.title}")
    units = [f"{column.label} ({column.unit})" if column.unit else column.label for column in table.columns]
    print_table(units, table.rows)
