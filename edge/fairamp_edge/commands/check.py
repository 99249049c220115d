"""`fairamp edge check`: try every part of an installation. Exits with status 1 if any fails."""

import argparse
import asyncio
import contextlib
import logging
import os
import select
import sys
import time
from pathlib import Path
from typing import NamedTuple

from fairamp_edge.agent.host import AlreadyRunningError, claim_host
from fairamp_edge.agent.wiring import Wiring, wire
from fairamp_edge.checks.certificate import check_certificate
from fairamp_edge.checks.direction import check_with_load
from fairamp_edge.checks.finding import Finding
from fairamp_edge.checks.folder import check_folder
from fairamp_edge.checks.hardware import check_home
from fairamp_edge.checks.trip import trip_relay
from fairamp_edge.checks.uplink import check_home_broker, check_uplink
from fairamp_edge.config import GatewaySettings, MeterSettings
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.storage.disk import FolderDisk
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError, did_you_mean
from fairamp_shared.logs import configure_logging
from fairamp_shared.settings import load_settings


class _Plan(NamedTuple):
    to_trip: MeterSettings | None
    to_load: MeterSettings | None
    watch_s: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the gateway's TOML file")
    parser.add_argument(
        "--trip", metavar="METER", help="also open this meter's relay for a few seconds; the home goes dark"
    )
    parser.add_argument(
        "--load", metavar="METER", help="also test this meter's direction, while you switch a load on and off"
    )
    parser.add_argument(
        "--watch-s",
        type=number(0, 3600),
        default=20,
        metavar="S",
        help="wait this long for an energy counter to show the direction (default: 20)",
    )
    parser.add_argument(
        "--timeout-s",
        type=number(0.1, 120),
        default=5,
        metavar="S",
        help="for broker and backend (default: 5)",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    configure_logging(logging.ERROR)
    settings = load_settings(args.config, GatewaySettings)
    to_trip = None if args.trip is None else _meter_to_trip(settings, args.trip)
    to_load = None if args.load is None else _named_meter(settings, args.load, "--load")
    findings = asyncio.run(_check(settings, _Plan(to_trip, to_load, args.watch_s), args.timeout_s))
    failed = sum(finding.status == "failed" for finding in findings)
    if args.json:
        print_json({"ok": not failed, "checks": findings})
    else:
        rows = [(f.status if f.status == "ok" else f.status.upper(), f.check, f.detail) for f in findings]
        print_table(("status", "check", "detail"), rows)
        print(f"\n{failed} of {len(findings)} checks failed." if failed else "\nNo check failed.")
    return 1 if failed else 0


def _named_meter(settings: GatewaySettings, name: str, flag: str) -> MeterSettings:
    meters = {meter.id: meter for meter in settings.meters}
    if name not in meters:
        raise InputError(f'{flag}: there is no meter "{name}"' + did_you_mean(name, meters))
    return meters[name]


def _meter_to_trip(settings: GatewaySettings, name: str) -> MeterSettings:
    meter = _named_meter(settings, name, "--trip")
    if meter.protected:
        raise InputError(f'--trip: "{name}" is protected, and is never disconnected')
    if meter.relay is None:
        raise InputError(f'--trip: "{name}" has no relay')
    return meter


async def _check(settings: GatewaySettings, plan: _Plan, wait_s: float) -> list[Finding]:
    async with Devices(settings.state_folder) as devices:
        wired = wire(settings, devices)
        findings = [Finding("configuration", "ok", f"gateway {settings.gateway}; meters: {len(wired)}")]
        findings += check_folder(settings)
        findings += await _check_hardware(settings, wired, plan)
    findings += check_certificate(settings.broker, settings.gateway, time.time())
    findings += await check_uplink(settings.broker, settings.gateway, wait_s)
    if settings.home.broker is not None:
        findings.append(await check_home_broker(settings.home.broker, settings.gateway, wait_s))
    return findings


async def _check_hardware(settings: GatewaySettings, wired: dict[str, Wiring], plan: _Plan) -> list[Finding]:
    to_trip, to_load, watch_s = plan
    with contextlib.ExitStack() as stack:
        try:
            # A check that only reads makes no folder, which might end up belonging to the wrong user.
            if to_trip or settings.state_folder.is_dir():
                stack.enter_context(claim_host(settings.state_folder))
        except AlreadyRunningError:
            detail = "not tried, because the running agent has the buses; stop it first"
            return [Finding("meters", "failed" if to_trip or to_load else "warning", detail)]
        checks = (check_home(meter, wired[meter.id], watch_s) for meter in settings.meters)
        checked = dict(zip(wired, await asyncio.gather(*checks), strict=True))
        findings = [finding for home in checked.values() for finding in home.findings]
        if to_load:
            port = wired[to_load.id].meter
            watched = checked[to_load.id].watched
            findings.append(await check_with_load(to_load, port, _instruct, watched))
        if to_trip:
            disk = FolderDisk(settings.state_folder)
            findings += await trip_relay(to_trip, wired[to_trip.id], disk, checked[to_trip.id].watched)
        return findings


async def _instruct(instruction: str) -> None:
    print(f"{instruction} Then press Enter.", file=sys.stderr, flush=True)
    # A thread that waits for a line would keep Ctrl-C from ending the program.
    while True:
        readable, _, _ = select.select([sys.stdin], [], [], 0)
        if not readable:
            await asyncio.sleep(0.1)
        elif not (typed := os.read(sys.stdin.fileno(), 1)):
            raise EOFError
        elif typed == b"\n":
            return
