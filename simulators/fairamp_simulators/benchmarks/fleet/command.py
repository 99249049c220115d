"""The flags of the fleet benchmark, and its output."""

import argparse
import asyncio
import logging
import resource
import tempfile
from pathlib import Path

from fairamp_shared.cli.arguments import add_json, number, whole_number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.logs import configure_logging
from fairamp_shared.wire import MAX_METERS_PER_GATEWAY
from fairamp_simulators.benchmarks.fleet.stack import Trial
from fairamp_simulators.benchmarks.fleet.trial import measure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--meters", type=whole_number(1, 1_000_000), default=10_000, metavar="N")
    parser.add_argument("--gateways", type=whole_number(1, 20_000), default=1000, metavar="N")
    parser.add_argument(
        "--seconds", type=number(1, 3600), default=20, metavar="S", help="of steady reporting"
    )
    parser.add_argument(
        "--report-s", type=number(1, 900), default=10, metavar="S", help="between a gateway's reports"
    )
    parser.add_argument("--broker", choices=("embedded", "mosquitto"), default="embedded")
    parser.add_argument("--store", choices=("sqlite", "influxdb"), default="sqlite")
    parser.add_argument("--database", choices=("sqlite", "postgresql"), default="sqlite")
    parser.add_argument("--tls", action="store_true", help="mutual TLS to the broker; needs mosquitto")
    parser.add_argument(
        "--backlog-s",
        type=number(0, 3600),
        default=0,
        metavar="S",
        help="just before the limit is set, all gateways reconnect with so many seconds of old readings",
    )
    parser.add_argument(
        "--compare", action="store_true", help="also measure a plain consumer; needs mosquitto and influxdb"
    )
    add_json(parser)
    parser.epilog = "A server must be installed to be chosen; the benchmark starts and stops its own."


def run(args: argparse.Namespace) -> None:
    if not args.gateways <= args.meters <= args.gateways * MAX_METERS_PER_GATEWAY:
        raise InputError(f"each gateway must have from 1 to {MAX_METERS_PER_GATEWAY} meters")
    if args.compare and (args.broker, args.store, args.tls) != ("mosquitto", "influxdb", False):
        raise InputError("--compare needs --broker mosquitto and --store influxdb, and no --tls")
    if args.tls and args.broker != "mosquitto":
        raise InputError("--tls needs --broker mosquitto")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= most_files < args.gateways + 200:
        raise InputError(
            f"{args.gateways:,} gateways need more open files than the limit of {most_files:,}; see ulimit -n"
        )
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (args.gateways + 200 if most_files < 0 else most_files, most_files)
    )
    configure_logging(logging.ERROR)
    trial = Trial(**{name: getattr(args, name) for name in Trial.__struct_fields__})
    with tempfile.TemporaryDirectory(prefix="fairamp-bench-") as folder:
        figures, pages = asyncio.run(measure(trial, Path(folder)))
    if args.json:
        print_json({**figures, **pages._asdict()})
        return
    print_table(("figure", "value"), figures.items())
    print()
    rows = [(page, time_ms, pages.pages_later_ms[page]) for page, time_ms in pages.pages_ms.items()]
    print_table(("page", "slowest of 5, ms", "later"), rows, decimals=0)
