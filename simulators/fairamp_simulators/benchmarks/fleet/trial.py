"""One run of the fleet benchmark: connect, report steadily, meet a limit, drain, count."""

import asyncio
import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable, Coroutine, Iterable
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.service.backend import FIRST_TOKEN_FILE
from fairamp_backend.telemetry.opening import open_store
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, TelemetryStore
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.figures import timed
from fairamp_simulators.benchmarks.fleet import servers
from fairamp_simulators.benchmarks.fleet.gateways import MEAN_DEMAND_A, LightGateway
from fairamp_simulators.benchmarks.fleet.installation import install
from fairamp_simulators.benchmarks.fleet.pages import time_pages
from fairamp_simulators.benchmarks.fleet.stack import Trial, running_stack
from fairamp_simulators.fleet.client import Client

_WAIT_AT_MOST_S = 300
_CONNECTIONS_A_SECOND = 500
_PLAIN_FOR_S = 30

Figures = dict[str, float | None]


async def measure(trial: Trial, folder: Path) -> tuple[Figures, dict[str, float]]:
    async with running_stack(trial, folder) as stack:
        settings, errors = (
            load_settings(stack.config, BackendSettings),
            ErrorCounts(logging.getLogger(__name__)),
        )
        served = install(settings, trial.meters, trial.gateways, str(stack.login.password))
        fleet = [
            LightGateway(name, own, replace(stack.login, username=name), errors)
            for name, own in served.items()
        ]
        serve = [sys.executable, "-m", "fairamp_shared.cli", "serve", "--config", str(stack.config)]
        async with servers.server(serve, folder / "backend.log", settings.http.port) as pid:
            url = f"http://127.0.0.1:{settings.http.port}"
            await Client(url, "").fetch("GET", "/healthz")
            api = Client(url, (settings.data / FIRST_TOKEN_FILE).read_text().strip())
            figures, pages_ms = await _load_backend(trial, fleet, api, pid)
        if trial.compare:
            ports = stack.login.port, stack.influx_port
            figures["plain_cpu_us_per_reading"] = await _load_plain(trial, fleet, folder, *ports)
        with contextlib.closing(open_store(settings.influx, settings.data)) as store:
            figures["readings_stored"] = store.count(0, 2**42)
            _, figures["summarising_s"] = timed(_summarise, store)
    return figures, pages_ms


def _summarise(store: TelemetryStore) -> None:
    """Whatever the backend had not come to yet."""
    while store.maintain(round(time.time() * 1000) + 2 * SLOT_MS, Keeping(0)):
        pass


async def _load_backend(
    trial: Trial, fleet: list[LightGateway], api: Client, pid: int
) -> tuple[Figures, dict[str, float]]:
    links = await _connect(fleet)
    idle_share = await _idle_share(pid, trial.report_s)
    reports = _start(gateway.report(trial.report_s) for gateway in fleet)
    try:
        _say("warming up")
        await asyncio.sleep(trial.report_s * 2)
        figures = await _steady(trial, fleet, pid, idle_share)
        if trial.backlog_s:
            await _stop(links)
            _add_backlogs(trial, fleet)
            links = await _connect(fleet)
            reports += _start([_drain(fleet)])
        figures |= await _limit(trial, fleet, api)
        _say("timing pages")
        pages_ms = await time_pages(api, trial.meters)
        await _stop(reports)
        reports = _start([_drain(fleet)])
        await _until(lambda: not any(gateway.unstored for gateway in fleet), "the last readings to be stored")
        figures["backend_peak_mb"] = servers.peak_memory_mb(pid)
        figures["readings_sent"] = sum(gateway.sent_readings for gateway in fleet)
        return figures, pages_ms
    finally:
        await _stop(reports + links)


async def _idle_share(pid: int, seconds: float) -> float:
    """The share of a core that the backend takes with every gateway connected and none reporting."""
    await asyncio.sleep(seconds / 2)
    cpu_s = servers.cpu_s(pid)
    await asyncio.sleep(seconds)
    return (servers.cpu_s(pid) - cpu_s) / seconds


async def _steady(trial: Trial, fleet: list[LightGateway], pid: int, idle_share: float) -> Figures:
    """The backend's CPU time over the readings that it was sent: all of it, and what they add to idling."""
    _say(f"reporting for {trial.seconds:g} s")
    cpu_s, sent, oldest_s = servers.cpu_s(pid), sum(gateway.sent_readings for gateway in fleet), 0.0
    for _ in range(math.ceil(trial.seconds)):
        await asyncio.sleep(1)
        waiting_s = [sent_s for gateway in fleet for sent_s, _ in gateway.unstored.values()]
        oldest_s = max(oldest_s, time.monotonic() - min(waiting_s, default=math.inf))
    sent = sum(gateway.sent_readings for gateway in fleet) - sent
    cpu_s = servers.cpu_s(pid) - cpu_s
    ingest_s = cpu_s - idle_share * math.ceil(trial.seconds)
    return {
        "backend_cpu_us_per_reading": cpu_s / sent * 1e6 if sent else None,
        "ingest_cpu_us_per_reading": ingest_s / sent * 1e6 if sent else None,
        "longest_wait_for_store_s": oldest_s,
    }


async def _limit(trial: Trial, fleet: list[LightGateway], api: Client) -> Figures:
    """From sending the request to the backend's handling of each gateway's report."""
    _say("setting a limit")
    set_ms = time.time() * 1000
    await api.call("POST", "/events", {"value": 0.7 * trial.meters * MEAN_DEMAND_A / 3})
    await _until(lambda: any(gateway.capped for gateway in fleet), "caps")
    while True:
        await asyncio.sleep(trial.report_s)
        caps = (await api.call("GET", "/status"))["caps"]
        if caps["acknowledged"] >= caps["sent"] or time.time() * 1000 - set_ms > 60_000:
            break
    delays_s = sorted(
        ((gateway.acknowledged_ms or math.inf) - set_ms) / 1000 for gateway in fleet if gateway.capped
    )
    return {
        "gateways_capped": len(delays_s),
        "cap_latency_p50_s": delays_s[len(delays_s) // 2],
        "cap_latency_p99_s": delays_s[math.ceil(len(delays_s) * 0.99) - 1],
    }


async def _load_plain(trial: Trial, fleet: list[LightGateway], folder: Path, *ports: int) -> float | None:
    _say("measuring the plain consumer")
    log = folder / "plain.log"
    async with servers.server(
        [sys.executable, "-m", f"{__package__}.plain_consumer", *map(str, ports)], log, None
    ):
        tasks = await _connect(fleet) + _start(gateway.report(trial.report_s) for gateway in fleet)
        await asyncio.sleep(_PLAIN_FOR_S)
        await _stop(tasks)
    rows = [
        [float(word) for word in line.split()] for line in log.read_text().splitlines() if line[:1].isdigit()
    ]
    return (rows[-1][1] - rows[0][1]) / (rows[-1][0] - rows[0][0]) * 1e6 if len(rows) > 1 else None


def _add_backlogs(trial: Trial, fleet: list[LightGateway]) -> None:
    start_ms = round(time.time() * 1000) - 86_400_000
    for gateway in fleet:
        gateway.add_backlog(
            range(start_ms, start_ms + round(trial.backlog_s * 1000), round(trial.report_s * 1000))
        )


async def _drain(fleet: list[LightGateway]) -> None:
    while True:
        for gateway in fleet:
            gateway.resend_oldest()
        await asyncio.sleep(2)


async def _connect(fleet: list[LightGateway]) -> list[asyncio.Task[None]]:
    _say(f"connecting {len(fleet):,} gateways")
    tasks = []
    for first in range(0, len(fleet), _CONNECTIONS_A_SECOND // 10):
        tasks += _start(gateway.link.run() for gateway in fleet[first : first + _CONNECTIONS_A_SECOND // 10])
        await asyncio.sleep(0.1)
    await _until(lambda: all(gateway.link.connected for gateway in fleet), "every gateway to connect")
    return tasks


def _start(works: Iterable[Coroutine[None, None, None]]) -> list[asyncio.Task[None]]:
    return [asyncio.create_task(work) for work in works]


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def _until(condition: Callable[[], bool], what: str) -> None:
    for _ in range(_WAIT_AT_MOST_S * 10):
        if condition():
            return
        await asyncio.sleep(0.1)
    raise FairampError(f"gave up waiting for {what} after {_WAIT_AT_MOST_S} s")


def _say(phase: str) -> None:
    print(phase, file=sys.stderr, flush=True)
