"""One substation's heads, passed to control for as long as this worker holds any of their nodes."""

import asyncio
import contextlib

from fairamp_backend.iec104.links import HeadState, SubstationState
from fairamp_backend.iec104.master.heads import Head, head_meter_of
from fairamp_backend.iec104.master.link import connected, problem_of
from fairamp_backend.iec104.master.measurements import Measurements, UnusableError
from fairamp_backend.iec104.tls import tls_context
from fairamp_backend.installation.substation_settings import SubstationSettings
from fairamp_backend.service.backend import Backend

_RETRY_S = 5


class Substation:
    def __init__(self, settings: SubstationSettings, backend: Backend) -> None:
        self._settings = settings
        self._backend = backend
        self._now_ms = backend.clock.now_ms
        self._tls = tls_context(settings, listening=False)
        self._heads = [Head(head) for head in settings.heads]
        self._states: dict[str, HeadState] = {}
        self._problem: str | None = "not connected yet"
        self._since_ms = self._now_ms()

    def state(self) -> SubstationState | None:
        """None while other workers hold all of its nodes."""
        settings, nodes = self._settings, [head.settings.node for head in self._own_heads()]
        if not nodes:
            return None
        return SubstationState(
            name=settings.name,
            host=settings.host,
            port=settings.tcp_port,
            tls=settings.has_tls,
            since_ms=self._since_ms,
            problem=self._problem,
            heads=[self._states.get(node, HeadState(node)) for node in nodes],
        )

    async def run(self) -> None:
        while True:
            # A substation takes few connections, so a worker with no use for one makes none.
            if self._own_heads():
                try:
                    await self._read()
                except OSError as error:
                    self._note(problem_of(error))
                    self._backend.worker.errors.add(
                        "substation_failed", f"{self._settings.name}: {self._problem}"
                    )
            else:
                self._problem, self._since_ms, self._states = "not connected yet", self._now_ms(), {}
            await asyncio.sleep(min(_RETRY_S, self._settings.report_s))

    async def _read(self) -> None:
        async with connected(self._settings, self._tls, self._backend.clock) as link:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._settings.report_s):
                    await link.interrogated.wait()
            self._note(None)
            while heads := self._own_heads():
                await self._report(heads, link.measurements)
                await asyncio.sleep(self._settings.report_s)

    async def _report(self, heads: list[Head], measurements: Measurements) -> None:
        views, now_ms, readings = self._backend.worker.control.views, self._now_ms(), []
        meters = {head: views.network.nodes.get(head.settings.node) for head in heads}
        nodes = [node.id for node in meters.values() if node is not None]
        homes_a = await asyncio.to_thread(lambda: {node: views.homes_load_a(node) for node in nodes})
        for head, node in meters.items():
            if node is None:
                continue
            try:
                reading = head.reading(head_meter_of(node), measurements, homes_a[node.id], now_ms)
            except UnusableError as error:
                self._states[node.id] = HeadState(node.id, problem=str(error))
                continue
            power_kw = None if reading.power_w is None else round(reading.power_w / 1000, 3)
            self._states[node.id] = HeadState(node.id, reading.current_a, power_kw)
            readings.append(reading)
        await self._backend.live.take_head_readings(readings)

    def _own_heads(self) -> list[Head]:
        nodes = self._backend.worker.control.views.network.nodes
        return [head for head in self._heads if head.settings.node in nodes]

    def _note(self, problem: str | None) -> None:
        if (problem is None) != (self._problem is None):
            self._since_ms, self._states = self._now_ms(), {}
        self._problem = problem
