"""`fairamp edge check`: try every part of an installation. Exits with status 1 if any fails."""

import argparse
import asyncio
import contextlib
import logging
import time
from pathlib import Path

from fairamp_edge.agent.host import AlreadyRunningError, claim_host
from fairamp_edge.agent.wiring import Wiring, wire
from fairamp_edge.checks.certificate import check_certificate
from fairamp_edge.checks.finding import Finding
from fairamp_edge.checks.folder import check_folder
from fairamp_edge.checks.hardware import check_meter, trip_relay
from fairamp_edge.checks.uplink import check_home_broker, check_uplink
from fairamp_edge.config import GatewaySettings, MeterSettings
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.storage.disk import FolderDisk
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError, did_you_mean
from fairamp_shared.logs import configure_logging
from fairamp_shared.settings import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the gateway's TOML file")
    parser.add_argument(
        "--trip", metavar="METER", help="also open this meter's relay for a few seconds; the home goes dark"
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
    findings = asyncio.run(_check(settings, to_trip, args.timeout_s))
    failed = sum(finding.status == "failed" for finding in findings)
    if args.json:
        print_json({"ok": not failed, "checks": findings})
    else:
        rows = [(f.status if f.status == "ok" else f.status.upper(), f.check, f.detail) for f in findings]
        print_table(("status", "check", "detail"), rows)
        print(f"\n{failed} of {len(findings)} checks failed." if failed else "\nNo check failed.")
    return 1 if failed else 0


def _meter_to_trip(settings: GatewaySettings, name: str) -> MeterSettings:
    meters = {meter.id: meter for meter in settings.meters}
    if name not in meters:
        raise InputError(f'--trip: there is no meter "{name}"' + did_you_mean(name, meters))
    if meters[name].protected:
        raise InputError(f'--trip: "{name}" is protected, and is never disconnected')
    if meters[name].relay is None:
        raise InputError(f'--trip: "{name}" has no relay')
    return meters[name]


async def _check(settings: GatewaySettings, to_trip: MeterSettings | None, wait_s: float) -> list[Finding]:
    async with Devices(settings.state_folder) as devices:
        wired = wire(settings, devices)
        findings = [Finding("configuration", "ok", f"gateway {settings.gateway}; meters: {len(wired)}")]
        findings += check_folder(settings)
        findings += await _check_hardware(settings, wired, to_trip)
    findings += check_certificate(settings.broker, settings.gateway, time.time())
    findings += await check_uplink(settings.broker, settings.gateway, wait_s)
    if settings.home.broker is not None:
        findings.append(await check_home_broker(settings.home.broker, settings.gateway, wait_s))
    return findings


async def _check_hardware(
    settings: GatewaySettings, wired: dict[str, Wiring], to_trip: MeterSettings | None
) -> list[Finding]:
    with contextlib.ExitStack() as stack:
        try:
            # A check that only reads makes no folder, which might end up belonging to the wrong user.
            if to_trip or settings.state_folder.is_dir():
                stack.enter_context(claim_host(settings.state_folder))
        except AlreadyRunningError:
            detail = "not tried, because the running agent has the buses; stop it first"
            return [Finding("meters", "failed" if to_trip else "warning", detail)]
        by_meter = await asyncio.gather(*(check_meter(meter, wired[meter.id]) for meter in settings.meters))
        findings = [finding for each in by_meter for finding in each]
        if to_trip:
            findings.append(await trip_relay(to_trip, wired[to_trip.id], FolderDisk(settings.state_folder)))
        return findings
