"""`fairamp replay`: the controller over recorded load profiles, beside two baselines."""

import argparse
import sys
from pathlib import Path

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import MAX_LIMIT
from fairamp_backend.files import table_options
from fairamp_backend.registry.customer_file import read_customers
from fairamp_backend.reports import Table, write_report
from fairamp_shared.cli.arguments import add_json, add_report, number, whole_number
from fairamp_shared.cli.output import Progress, print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.settings import load_settings
from fairamp_simulators.households import add_profile_arguments, announce, profile_options, read_profiles
from fairamp_simulators.replay import summary
from fairamp_simulators.replay.comparison import compare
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
        "--meters",
        type=Path,
        metavar="METERS.csv",
        help="each home's class, offer, floor and phase (default: normal)",
    )
    parser.add_argument(
        "--control", type=Path, metavar="FILE.toml", help="settings of the control loop to try"
    )
    parser.add_argument(
        "--seed", type=whole_number(0, 2**32), default=0, metavar="N", help="picks the realistic households"
    )
    add_settling_arguments(parser)
    add_profile_arguments(parser)
    add_json(parser)
    add_report(parser)


def run(args: argparse.Namespace) -> None:
    if args.limit_a is None and args.shortages is None:
        raise InputError("give --limit-a, or a file of --shortages")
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
    recorder = Recorder(scenario, tariff, args.voltage_v, args.settle_on == "baseline") if tariff else None
    watch = recorder.watch if recorder else None
    result = compare(scenario, args.households, settings, args.seed, watch, Progress("Replaying"))
    settled = Settled(args, recorder) if recorder else None
    if args.report:
        report = replay_report(result, ", ".join(path.name for path in args.profiles[:3]), args.voltage_v)
        write_report(args.report, settled.added_to(report) if settled else report)
    if args.json:
        print_json(
            {
                "uncontrolled_overload_ah": result.uncontrolled_overload_ah,
                "overload_ah": result.fairamp.overload_ah,
                "curtailed_ah": result.fairamp.curtailed_ah,
                "dark_minutes": result.fairamp.dark_minutes,
                "rota_dark_minutes": result.rota.dark_minutes,
                "relay_operations": result.fairamp.relay_operations,
                "snapshot_overload_ah": result.quarter_hourly.overload_ah,
                **(settled.to_json() if settled else {}),
            }
        )
        return
    print(f"{len(profiles.meters):,} {args.households} households, {summary.period(scenario)}")
    print(f"With no control, {result.uncontrolled_overload_ah:,.1f} Ah are drawn above the limit.")
    _print(summary.by_strategy(result, args.voltage_v / 1000))
    _print(summary.by_class(result, args.voltage_v / 1000))
    if settled:
        settled.print()


def _print(table: Table) -> None:
    print(f"\n{table.title}")
    units = [f"{column.label} ({column.unit})" if column.unit else column.label for column in table.columns]
    print_table(units, table.rows)
