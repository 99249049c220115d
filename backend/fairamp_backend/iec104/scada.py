"""One worker's links to the control room and to substations, and the watch that is kept on them."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import partial

from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.iec104 import alarms
from fairamp_backend.iec104.database_calls import TimedDatabase
from fairamp_backend.iec104.links import WorkerLinks, links_of_others, save_links
from fairamp_backend.iec104.master.substation import Substation
from fairamp_backend.iec104.nodes import missing_nodes
from fairamp_backend.iec104.outstation.listener import Outstation
from fairamp_backend.iec104.outstation.refusals import audit_refusals
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.live.alarms import AlarmKey
from fairamp_backend.service.backend import Backend

_LONGEST_ROUND_S = 2


class Scada:
    def __init__(self, settings: Iec104Settings, backend: Backend) -> None:
        self.settings = settings
        self._backend = backend
        self._now_ms = backend.clock.now_ms
        self._database = TimedDatabase(backend.database)
        self.outstation = Outstation(settings, backend, self._database) if settings.points else None
        self._substations = [Substation(substation, backend) for substation in settings.substations]
        self._missing_nodes: list[str] = []
        # At any worker. A start counts, so that a master has time to connect again.
        self._master_seen_ms = self._now_ms()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._database.close)
            if self.outstation is not None:
                # A release while the database is away must know which events are SCADA's.
                await self.outstation.orders.refresh()
                await stack.enter_async_context(self.outstation.listening())
            self._backend.alarm_sources.append(self.alarms)
            for work in (self._keep_watch(), *(substation.run() for substation in self._substations)):
                self._backend.keep_running(work)
            yield

    def links(self) -> WorkerLinks:
        states = (substation.state() for substation in self._substations)
        return WorkerLinks(
            worker=self._backend.worker.name,
            outstation=None if self.outstation is None else self.outstation.state(),
            substations=[state for state in states if state is not None],
        )

    def alarms(self) -> dict[AlarmKey, str]:
        now_ms = self._now_ms()
        found = dict(alarms.unknown_nodes(self._missing_nodes))
        for state in self.links().substations:
            found.update(alarms.failing_substation(state, self.settings.lost_after_s, now_ms))
        if (outstation := self.outstation) is not None:
            found.update(alarms.recent_refusals(outstation.refusals, now_ms))
            found.update(alarms.lost_control_room(self.settings, self._lost_s(), outstation.orders.running))
        return found

    def _lost_s(self) -> float:
        if self.links().has_active_master:
            self._master_seen_ms = self._now_ms()
        return (self._now_ms() - self._master_seen_ms) / 1000

    async def _keep_watch(self) -> None:
        while not self._backend.stopping.is_set():
            try:
                await self._one_round()
            except DatabaseError as error:
                self._backend.worker.errors.add("database_failed", str(error))
                # Another worker may have a master, and not knowing is no reason to release.
                if self._has_peers:
                    self._master_seen_ms = self._now_ms()
            await asyncio.sleep(min(2 * self._backend.settings.step_s, _LONGEST_ROUND_S))

    async def _one_round(self) -> None:
        if self._has_peers:
            await self._exchange_links()
        self._missing_nodes = await self._database.ask(partial(missing_nodes, settings=self.settings))
        if (outstation := self.outstation) is None:
            return
        await outstation.orders.refresh()
        if refusals := list(outstation.refusals.unaudited):
            await self._database.run(partial(audit_refusals, refusals=refusals))
            outstation.refusals.note_audited(refusals)
        lost_s, release_s = self._lost_s(), self.settings.release_after_lost_s
        if release_s is not None and lost_s >= release_s:
            await outstation.orders.release_unattended(release_s)

    async def _exchange_links(self) -> None:
        links, now_ms = self.links(), self._now_ms()
        await self._database.run(partial(save_links, links=links, now_ms=now_ms))
        others = await self._database.ask(partial(links_of_others, worker=links.worker, now_ms=now_ms))
        if any(other.has_active_master for other in others):
            self._master_seen_ms = now_ms

    @property
    def _has_peers(self) -> bool:
        return len(self._backend.worker.control.assignment.lease.workers) > 1
