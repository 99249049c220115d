"""`fairamp rewards compute`: apply a tariff to a file of events."""

import argparse
import sys
from pathlib import Path

from fairamp_backend import reports
from fairamp_backend.files import add_table_arguments, table_options
from fairamp_backend.registry.customer_file import read_customers
from fairamp_backend.rewards.offline import command_line
from fairamp_backend.rewards.offline.events_file import read_events
from fairamp_backend.rewards.offline.worksheet import Worksheet
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_shared.cli.arguments import add_json, add_report, number
from fairamp_shared.cli.output import print_json
from fairamp_shared.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "events", type=Path, metavar="EVENTS.csv", help="event, hours, meter, baseline_a, reduced_a"
    )
    parser.add_argument(
        "--meters", type=Path, required=True, metavar="METERS.csv", help="meter, class, offer_a"
    )
    parser.add_argument(
        "--voltage-v", type=number(50, 50_000), default=NOMINAL_V, metavar="V", help="for kWh (default: 230)"
    )
    command_line.add_reward_arguments(parser)
    add_table_arguments(parser)
    add_json(parser)
    add_report(parser)


def run(args: argparse.Namespace) -> None:
    if (tariff := command_line.tariff_from(args)) is None:
        raise InputError("give --price-per-a, --price-per-kwh or --tariff")
    customers = read_customers(args.meters, table_options(args)).customers
    events, notes = read_events(args.events, customers, args.voltage_v, table_options(args))
    for note in notes:
        print(note, file=sys.stderr)
    sheet = Worksheet(tariff, customers, events)
    summary, title = sheet.summary, args.events.name
    command_line.write_files(args, sheet, title, "Worked out from a file of events.", metered=False)
    if args.report:
        figures = [
            reports.Figure("Total", float(summary.amounts.total), tariff.currency, tariff.decimals),
            reports.Figure("Withheld", summary.withheld_kwh, "kWh", 1),
        ]
        section = command_line.summary_section(summary, tariff)
        reports.write_report(args.report, reports.Report(f"Rewards: {title}", "", figures, [section]))
    if args.json:
        print_json(command_line.to_json(sheet))
        return
    rows = (([line.meter, line.customer_class.value], line.reward) for line in sheet.lines)
    command_line.print_amounts(["meter", "class"], rows)
    print()
    command_line.print_summary(summary, tariff)
