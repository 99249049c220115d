"""`fairamp demo`."""

import argparse
import asyncio
import logging
import os
import signal
import socket
import sys
import tempfile
from pathlib import Path
from zoneinfo import available_timezones

from msgspec.structs import asdict, replace

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.installation.settings import DEFAULT_PORT, BackendSettings
from fairamp_shared.cli.arguments import add_json, number, whole_number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.logs import configure_logging
from fairamp_shared.settings import load_settings
from fairamp_simulators.demo.run import FALSE_CURRENT_A, Outcome, run_demo
from fairamp_simulators.households import (
    Profiles,
    add_profile_arguments,
    announce,
    generate_profiles,
    profile_options,
    read_profiles,
)

_HOMES = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profiles",
        type=Path,
        nargs="+",
        metavar="FILE",
        help=f"load profiles (default: {_HOMES} generated homes)",
    )
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        metavar="N",
        help=f"for the console (default: {DEFAULT_PORT} if it is free)",
    )
    parser.add_argument(
        "--seconds", type=number(1, 86_400), metavar="S", help="stop after so long, and print the outcome"
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="backend settings, to try your own broker and stores"
    )
    parser.add_argument(
        "--lying-meter",
        action="store_true",
        help=f"make one meter read {FALSE_CURRENT_A:,} A, whatever flows",
    )
    add_json(parser)
    add_profile_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.json and args.seconds is None:
        raise InputError("--json prints the outcome at the end, so it needs --seconds")
    if args.profiles is None:
        profiles = generate_profiles(_HOMES, seed=1)
    else:
        profiles = announce(read_profiles(args.profiles, profile_options(args)))
    configure_logging(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="fairamp-demo-") as folder:
        outcome = asyncio.run(_until_interrupted(args, profiles, Path(folder)))
    if outcome is None:
        return 0 if args.seconds is None else 130
    if args.json:
        print_json(outcome)
    else:
        print_table(list(asdict(outcome)), [list(asdict(outcome).values())], decimals=1)
    return 0


async def _until_interrupted(args: argparse.Namespace, profiles: Profiles, folder: Path) -> Outcome | None:
    def show_links(console: str, household: str) -> None:
        print(
            f"{len(profiles.meters)} simulated homes are reporting, and a shortage is on its way. Open\n\n"
            f"    {console}\n\nfor the control room, with the messages that homes would get, and\n\n"
            f"    {household}\n\nfor one household's own page. Ctrl-C stops everything.",
            file=sys.stderr if args.json else sys.stdout,
            flush=True,
        )

    demo = asyncio.create_task(
        run_demo(profiles, _settings(args), folder, args.seconds, show_links, args.lying_meter)
    )
    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # A second Ctrl-C must not cut the clean-up short.
        asyncio.get_running_loop().add_signal_handler(
            signal_number, lambda: demo.cancelling() or demo.cancel()
        )
    await asyncio.wait([demo])
    return None if demo.cancelled() else demo.result()


def _settings(args: argparse.Namespace) -> BackendSettings:
    if args.config is None:
        settings = BackendSettings(locale=LocaleSettings(time_zone=_local_zone()))
    else:
        settings = load_settings(args.config, BackendSettings)
    port = _free(settings.http.port) if args.port is None else args.port
    # Not MQTT's usual port, where a real gateway or another program might look for its own broker.
    embedded = replace(settings.embedded_broker, port=settings.embedded_broker.port or _free(0))
    portal = settings.portal or PortalSettings(port=0)
    return replace(settings, http=replace(settings.http, port=port), embedded_broker=embedded, portal=portal)


def _local_zone() -> str:
    """This machine's, so that a household's page agrees with the clock on the wall."""
    name = os.environ.get("TZ") or str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
    return name if name in available_timezones() else "UTC"


def _free(wanted: int) -> int:
    """That port if it is free, and else another."""
    try:
        probe = socket.create_server(("127.0.0.1", wanted))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        port: int = probe.getsockname()[1]
    return port
