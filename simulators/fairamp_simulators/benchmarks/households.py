"""How soon an event's notices are queued, what that costs control, and how quick a household's page is."""

import argparse
import asyncio
import contextlib
import logging
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts, configure_logging
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.fleet import control, servers
from fairamp_simulators.benchmarks.fleet.backend import BackendProcess
from fairamp_simulators.benchmarks.fleet.gateways import LightGateway
from fairamp_simulators.benchmarks.fleet.installation import City, city, enrol, import_city
from fairamp_simulators.benchmarks.fleet.stack import Stack, Trial, running_stack
from fairamp_simulators.benchmarks.fleet.waiting import (
    WAIT_AT_MOST_S,
    Figures,
    percentile,
    say,
    start,
    stop,
    until,
)
from fairamp_simulators.fleet.client import Client
from fairamp_simulators.fleet.layout import terms_of

_METERS_A_GATEWAY, _REPORT_S, _PAGES = 100, 10, 100
_POLL_S = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--homes", type=whole_number(100, 500_000), default=10_000, metavar="N")
    parser.add_argument(
        "--rounds", type=whole_number(1, 20), default=2, metavar="N", help="with and without messages"
    )
    parser.add_argument("--database", choices=("sqlite", "postgresql"), default="sqlite")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    configure_logging(logging.ERROR)
    gateways = -(-args.homes // _METERS_A_GATEWAY)
    trial = Trial(args.homes, gateways, 0, _REPORT_S, "embedded", "sqlite", args.database, False, 0, False)
    with tempfile.TemporaryDirectory(prefix="fairamp-bench-") as folder:
        figures = asyncio.run(_measure(trial, args.rounds, Path(folder)))
    if args.json:
        print_json(figures)
    else:
        print_table(("figure", "value"), figures.items())


async def _measure(trial: Trial, rounds: int, folder: Path) -> Figures:
    """Each figure is the median of its rounds. Each round has a backend that has just started."""
    async with running_stack(trial, folder) as stack, _accepting_sms() as sms_port:
        settings, plain = load_settings(stack.config, BackendSettings), stack.config.read_text()
        network = _with_contacts(city(trial.meters, trial.gateways))
        enrol(settings, list(network.served), str(stack.login.password))
        async with contextlib.aclosing(BackendProcess(stack.config, settings)) as importer:
            await importer.start()
            found = [{"import_s": (await import_city(importer, network))["import_s"]}]
        # Those without come first, or they would inherit a queue.
        for told in [False] * rounds + [True] * rounds:
            more = f'households = {str(told).lower()}\nkannel_url = "http://127.0.0.1:{sms_port}/"'
            stack.config.write_text(f"{plain}\n[portal]\nport = {servers.free_port()}\n[messages]\n{more}")
            async with contextlib.aclosing(BackendProcess(stack.config, settings)) as backend:
                await backend.start()
                found.append(await _round(backend.api, stack, network, trial.meters, told))
    names = dict.fromkeys(name for figures in found for name in figures)
    return {name: median(each[name] or 0 for each in found if name in each) for name in names}


async def _round(api: Client, stack: Stack, network: City, homes: int, told: bool) -> Figures:
    say(f"an event that starts at once, {'with' if told else 'without'} messages")
    errors = ErrorCounts(logging.getLogger(__name__))
    fleet = [
        LightGateway(name, own, replace(stack.login, username=name), errors)
        for name, own in network.served.items()
    ]
    limited = sum(terms_of(index)[0] != CustomerClass.PROTECTED for index in range(homes))
    tasks = start(gateway.link.run() for gateway in fleet)
    try:
        await until(lambda: all(gateway.link.connected for gateway in fleet), "every gateway to connect")
        tasks += start(gateway.report(_REPORT_S) for gateway in fleet)
        await asyncio.sleep(_REPORT_S + 2)
        limiting = control.set_limit(api, fleet, homes)
        if told:
            (_, latencies), figures = await asyncio.gather(limiting, _time_notices(api, limited))
            figures |= await _time_pages(api, homes)
        else:
            (_, latencies), figures = await limiting, {}
        await api.call("POST", "/release", {})
        await _until_lifted(api)
    finally:
        await stop(tasks)
    case = "with" if told else "without"
    return figures | {f"cap_latency_{p}_{case}_s": latencies[f"cap_latency_{p}_s"] for p in ("p50", "p99")}


async def _until_lifted(api: Client) -> None:
    """Or the next round's gateways would find the caps of this one."""
    for _ in range(WAIT_AT_MOST_S):
        await asyncio.sleep(1)
        if not (await api.call("GET", "/status"))["caps"]["sent"]:
            return
    raise FairampError("the caps were not lifted")


async def _time_notices(api: Client, wanted: int) -> Figures:
    """From the request for the event until the API shows a notice for every home that it may limit."""
    began_s, event = time.monotonic(), None
    while time.monotonic() - began_s < WAIT_AT_MOST_S:
        await asyncio.sleep(_POLL_S)
        if event is None:
            events = (await api.call("GET", "/events"))["items"]
            event = next((each["id"] for each in events if each["state"] == "active"), None)
            continue
        counts = (await api.call("GET", f"/messages/summary?event={event}"))["counts"]
        if sum(counts.get("notice", {}).values()) == wanted:
            return {"notices": wanted, "notices_queued_s": time.monotonic() - began_s}
    raise FairampError(f"the notices were not queued within {WAIT_AT_MOST_S} s")


async def _time_pages(api: Client, homes: int) -> Figures:
    """One after another, while the event runs and messages go out."""
    times_ms, largest = [], 0
    for index in range(0, homes, homes // _PAGES):
        link = urlsplit((await api.call("POST", f"/customers/m{index:07}/portal-link"))["url"])
        began_s = time.monotonic()
        page = await Client(f"{link.scheme}://{link.netloc}", "").fetch("GET", link.path)
        times_ms.append((time.monotonic() - began_s) * 1000)
        largest = max(largest, len(page))
        await asyncio.sleep(0.02)
    figures: Figures = {f"page_p{percent}_ms": percentile(times_ms, percent) for percent in (50, 95)}
    return figures | {"page_slowest_ms": max(times_ms), "page_kb": largest / 1000}


def _with_contacts(network: City) -> City:
    header, *rows = network.customers.decode().split("\n")
    rows = [f"{row},+98912{index:07},{('en', 'fa')[index % 2]}" for index, row in enumerate(rows)]
    return network._replace(customers="\n".join([f"{header},phone,language", *rows]).encode())


@contextlib.asynccontextmanager
async def _accepting_sms() -> AsyncIterator[int]:
    """A port that answers as Kannel does, and sends nothing."""

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            await reader.readuntil(b"\r\n\r\n")
            writer.write(b"HTTP/1.0 202 Accepted\r\n\r\n0: Accepted for delivery")
            await writer.drain()

    async with await asyncio.start_server(accept, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]
