"""The running system as the API sees it, whichever workers hold it. Only plain data goes in and out."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView, Preview, Relief
from fairamp_backend.curtailment.status.event_samples import EventSample
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.live import queries
from fairamp_backend.live.control_thread import ControlThread
from fairamp_backend.live.recent_relief import Figures, RecentRelief
from fairamp_backend.live.release import Release
from fairamp_backend.live.sync import DatabaseSync
from fairamp_backend.live.views import GatewayView, ReleaseOutcome, SystemStatus, WorkerMetrics
from fairamp_backend.live.worker import Worker
from fairamp_backend.live.workers.peers import Combined, Peers
from fairamp_shared.errors import FairampError
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.wire import Reading

A = TypeVar("A")

_CATCH_UP_WITHIN_S = 3


class LiveSystem:
    """Queries read what the last control step left, and leave out what no answering worker holds.
    Commands are handed to the control thread."""

    def __init__(
        self, worker: Worker, sync: DatabaseSync, thread: ControlThread, broker: BrokerSettings
    ) -> None:
        self.worker_name = worker.name
        self._worker = worker
        self._sync = sync
        self._thread = thread
        self._peers = Peers(worker.name, broker, worker.errors, self._answer, self._release_here)
        # Threads of their own, which a hanging database cannot use up. One preview is worked out at a time.
        self._light = ThreadPoolExecutor(1, "query")
        self._heavy = ThreadPoolExecutor(1, "preview")
        self._relief_thread = ThreadPoolExecutor(1, "relief")
        self._recent_relief = RecentRelief(worker.control)
        worker.before_renumbering.append(self._recent_relief.forget)
        self._catching_up: set[asyncio.Task[None]] = set()

    def listen_to_peers(self) -> Coroutine[None, None, None]:
        return self._peers.link.run()

    def close(self) -> None:
        for threads in (self._light, self._heavy, self._relief_thread):
            threads.shutdown(wait=False, cancel_futures=True)

    async def status(self, worst_nodes: int = 0) -> SystemStatus:
        status, silent = await self._ask_all(queries.Status(worst_nodes))
        if not silent:
            return status
        detail = f"No answer from worker {', '.join(silent)}; figures leave out its trees."
        return replace(status, problems={**status.problems, "worker_silent": detail})

    async def nodes(self, ids: Sequence[str]) -> dict[str, NodeView]:
        return await self._ask(queries.Nodes(ids))

    async def relief(
        self, nodes: Sequence[str | None], as_if_live: bool = False, for_a_page: bool = False
    ) -> dict[str | None, Relief]:
        """None is the whole system. A node in shadow gives no relief, unless asked `as_if_live`."""
        found, silent = await self._ask_all(queries.NodeRelief(nodes, as_if_live, for_a_page=for_a_page))
        return {each.node: replace(each, partial=bool(silent) and each.node is None) for each in found}

    async def relief_below(self, node: str | None, most: int) -> list[Relief]:
        return await self._ask(queries.ReliefBelow(node, most, for_a_page=True))

    async def event_samples(self) -> list[EventSample]:
        """Those of events on the whole system are left out unless every worker answers."""
        samples, silent = await self._ask_all(queries.EventSamples())
        return [sample for sample in samples if sample.node is not None or not silent]

    async def meters(self, ids: Sequence[str]) -> dict[str, MeterView]:
        return await self._ask(queries.Meters(ids))

    async def gateways(self, ids: Sequence[str]) -> dict[str, GatewayView]:
        return await self._ask(queries.Gateways(ids))

    async def dark_meters(self, most: int) -> list[str]:
        return await self._ask(queries.DarkMeters(most))

    async def offline_gateways(self, most: int) -> list[str]:
        return await self._ask(queries.OfflineGateways(most))

    async def event_progress(self, event: str) -> CapProgress:
        return await self._ask(queries.EventProgress(event))

    async def approval_requests(self) -> list[ApprovalRequest]:
        """The limits that now wait for a second person."""
        return await self._ask(queries.ApprovalRequests())

    async def preview(self, event: Event) -> Preview:
        preview = await self._preview(queries.EventPreview(event))
        assignment = self._worker.control.assignment
        if event.node is not None or assignment.shares.situation is None:
            return preview
        budget = assignment.safeguards.budgets[None]
        homes = sum(effect.homes for effect in preview.classes.values())
        dark = sum(effect.dark for effect in preview.classes.values())
        allowed = assignment.shares.situation.approved.get(event.id, budget.most_unapproved(homes))
        return replace(preview, needs_approval=budget.second_person and dark > allowed)

    async def preview_standing(self, limits: Mapping[str, tuple[Limit, ...]]) -> Preview:
        """With these standing limits in place of the nodes' own."""
        return await self._preview(queries.StandingPreview(dict(limits)))

    async def problems(self) -> dict[str, str]:
        """What is wrong with this worker, by kind."""
        return self._worker.problems()

    async def metrics(self) -> WorkerMetrics:
        """This worker's own."""
        return await asyncio.get_running_loop().run_in_executor(self._light, queries.metrics, self._worker)

    async def with_relief(self, read: Callable[[Figures], A]) -> A:
        """Read this worker's own recent figures, in their thread."""
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._relief_thread, lambda: read(self._recent_relief.figures()))

    async def catch_up(self) -> None:
        """Command: put what was just committed into effect. If that takes long, it ends in the background."""
        refresh = asyncio.create_task(self._thread.run(self._worker.attempt(self._sync.refresh)))
        self._catching_up.add(refresh)
        refresh.add_done_callback(self._catching_up.discard)
        done, _ = await asyncio.wait([refresh], timeout=_CATCH_UP_WITHIN_S)
        if done:
            refresh.result()

    async def catch_up_with_customer(self) -> None:
        """Command: as `catch_up`, for one who has come, gone or moved. In a large fleet it is left to
        control's next look at the database: control copies all that it remembers, and nobody need wait."""
        if not self._worker.has_large_fleet:
            await self.catch_up()

    async def release_all(self, release: Release) -> ReleaseOutcome:
        """Command: stop every running event and lift every cap. It needs no database."""
        self._peers.order_release(release, self._worker.control.assignment.lease.workers)
        # A caller that hangs up must not take the release back.
        await asyncio.shield(self._thread.run(self._sync.release_all(release)))
        await self.catch_up()
        return ReleaseOutcome(sent=self._worker.signals.connected, recorded=self._sync.is_recorded(release))

    async def take_head_readings(self, readings: Sequence[Reading]) -> None:
        """Command: steer by these readings of this worker's head meters, and store them."""
        await self._thread.call(lambda: self._worker.uplink.take_head_readings(readings))

    async def _release_here(self, release: Release) -> None:
        control = self._worker.control
        if (events := release.events) is None:
            await self._thread.call(lambda: control.release_all(release.paused_until_ms))
        else:
            await self._thread.call(lambda: control.release_events(events))

    async def _answer(self, query: queries.Query[A]) -> A:
        if isinstance(query, queries.ReliefQuery):
            return await self._answer_of_relief(query)
        if query.is_instant:
            return query.answer(self._worker)
        threads = self._heavy if query.is_heavy else self._light
        return await asyncio.get_running_loop().run_in_executor(threads, query.answer, self._worker)

    async def _answer_of_relief(self, query: queries.ReliefQuery[A]) -> A:
        if not query.for_a_page or (figures := self._recent_relief.passable()) is None:
            return await self.with_relief(query.answer_from)
        self._relief_thread.submit(self._recent_relief.figures)
        return await asyncio.get_running_loop().run_in_executor(self._light, query.answer_from, figures)

    async def _ask_all(self, query: queries.Query[A]) -> Combined[A]:
        return await self._peers.ask(query, self._worker.control.assignment.lease.workers)

    async def _ask(self, query: queries.Query[A]) -> A:
        return (await self._ask_all(query)).answer

    async def _preview(self, query: queries.Query[Preview | None]) -> Preview:
        preview, silent = await self._ask_all(query)
        if preview is None or silent:
            raise FairampError("no worker answers for this part of the network yet; try again in a moment")
        return preview
