"""One run of the fleet benchmark: import, connect, report steadily, meet a limit, restart, drain, count."""

import asyncio
import contextlib
import logging
import math
import sys
import time
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.telemetry.opening import open_store
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.fleet import control, servers
from fairamp_simulators.benchmarks.fleet.backend import BackendProcess
from fairamp_simulators.benchmarks.fleet.gateways import LightGateway
from fairamp_simulators.benchmarks.fleet.installation import city, enrol, import_city
from fairamp_simulators.benchmarks.fleet.pages import PageTimes, time_pages
from fairamp_simulators.benchmarks.fleet.stack import Trial, running_stack
from fairamp_simulators.benchmarks.fleet.stored import examine_store
from fairamp_simulators.benchmarks.fleet.waiting import SMALL_FLEET, Figures, say, start, stop, until

_IDLE_FOR_S = 10
_SLOW_FROM_S = 30
_CONNECTIONS_A_SECOND = 500
_PLAIN_FOR_S = 30
_LATER_S = 90


async def measure(trial: Trial, folder: Path) -> tuple[Figures, PageTimes]:
    async with running_stack(trial, folder) as stack:
        settings = load_settings(stack.config, BackendSettings)
        errors = ErrorCounts(logging.getLogger(__name__))
        network = city(trial.meters, trial.gateways)
        enrol(settings, list(network.served), str(stack.login.password))
        fleet = [
            LightGateway(name, own, replace(stack.login, username=name), errors)
            for name, own in network.served.items()
        ]
        async with contextlib.aclosing(BackendProcess(stack.config, settings)) as backend:
            await backend.start()
            imported = await import_city(backend, network)
            if trial.meters >= SMALL_FLEET:
                # A fresh process, whose peak memory is not that of the import.
                await backend.aclose()
                await backend.start()
            figures, pages = await _load_backend(trial, fleet, backend)
        figures |= imported
        if trial.compare:
            ports = stack.login.port, stack.influx_port
            figures["plain_cpu_us_per_reading"] = await _load_plain(trial, fleet, folder, *ports)
        with contextlib.closing(open_store(settings.influx, settings.data)) as store:
            figures |= examine_store(store, [meter for own in network.served.values() for meter in own])
        if stack.influx_pid is not None:
            figures["influxdb_peak_mb"] = servers.peak_memory_mb(stack.influx_pid)
    return figures, pages


async def _load_backend(
    trial: Trial, fleet: list[LightGateway], backend: BackendProcess
) -> tuple[Figures, PageTimes]:
    links = await _connect(fleet)
    idle_share = await _idle_share(backend.pid, min(trial.report_s, _IDLE_FOR_S))
    reports = start(gateway.report(trial.report_s) for gateway in fleet)
    if trial.report_s > _SLOW_FROM_S:
        reports += start([_drain(fleet)])
    operator = backend.operator()
    try:
        say("warming up")
        await asyncio.sleep(_warm_up_s(trial))
        figures = await _steady(trial, fleet, backend.pid, idle_share)
        edits = await operator.run(control.time_edits, trial.meters)
        figures |= {f"before_limit_{name}": value for name, value in edits.items()}
        if trial.backlog_s:
            await stop(links)
            _add_backlogs(trial, fleet)
            links = await _connect(fleet)
            reports += start([_drain(fleet)])
        event, latencies = await control.set_limit(backend.api, fleet, trial.meters)
        figures |= latencies
        limited_s = time.monotonic()
        say("timing pages")
        pages_ms = await operator.run(time_pages, trial.meters, event)
        figures |= await operator.run(control.time_edits, trial.meters)
        figures["backend_peak_before_joining_mb"] = backend.peak_memory_mb()
        figures |= await operator.run(control.time_joining, trial.meters)
        # By now summaries have resumed, and most of the notices are there to be counted.
        if trial.meters >= SMALL_FLEET:
            await asyncio.sleep(limited_s + _LATER_S - time.monotonic())
        say("timing pages again")
        later_ms = await operator.run(time_pages, trial.meters, event)
        figures |= await control.time_restart(backend, event, fleet, trial.meters)
        await stop(reports)
        reports = start([_drain(fleet)])
        await until(lambda: not any(gateway.unstored for gateway in fleet), "the last readings to be stored")
        figures["backend_peak_mb"] = backend.peak_memory_mb()
        figures["readings_sent"] = sum(gateway.sent_readings for gateway in fleet)
        return figures, PageTimes(pages_ms, later_ms)
    finally:
        await stop(reports + links)
        operator.close()


def _warm_up_s(trial: Trial) -> float:
    """Every meter reports before the limit is set. A slow fleet's first round may be the one measured."""
    measured_s = trial.seconds if trial.report_s > _SLOW_FROM_S else 0
    return max(trial.report_s - measured_s, 0) + min(trial.report_s, _IDLE_FOR_S)


async def _idle_share(pid: int, seconds: float) -> float:
    """The share of a core that the backend takes with every gateway connected and none reporting."""
    await asyncio.sleep(seconds / 2)
    cpu_s = servers.cpu_s(pid)
    await asyncio.sleep(seconds)
    return (servers.cpu_s(pid) - cpu_s) / seconds


async def _steady(trial: Trial, fleet: list[LightGateway], pid: int, idle_share: float) -> Figures:
    """The backend's CPU time over the readings that it was sent: all of it, and what they add to idling."""
    say(f"reporting for {trial.seconds:g} s")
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


async def _load_plain(trial: Trial, fleet: list[LightGateway], folder: Path, *ports: int) -> float | None:
    say("measuring the plain consumer")
    log = folder / "plain.log"
    async with servers.server(
        [sys.executable, "-m", f"{__package__}.plain_consumer", *map(str, ports)], log, None
    ):
        tasks = await _connect(fleet) + start(gateway.report(trial.report_s) for gateway in fleet)
        await asyncio.sleep(_PLAIN_FOR_S)
        await stop(tasks)
    lines = [line for line in log.read_text().splitlines() if line[:1].isdigit()]
    if len(lines) < 2:
        return None
    first_readings, first_cpu_s = map(float, lines[0].split())
    last_readings, last_cpu_s = map(float, lines[-1].split())
    return (last_cpu_s - first_cpu_s) / (last_readings - first_readings) * 1e6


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
    say(f"connecting {len(fleet):,} gateways")
    tasks = []
    for first in range(0, len(fleet), _CONNECTIONS_A_SECOND // 10):
        tasks += start(gateway.link.run() for gateway in fleet[first : first + _CONNECTIONS_A_SECOND // 10])
        await asyncio.sleep(0.1)
    await until(lambda: all(gateway.link.connected for gateway in fleet), "every gateway to connect")
    return tasks
