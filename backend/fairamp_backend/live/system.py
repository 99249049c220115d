"""The running system as the API sees it, whichever workers hold it. Only plain data goes in and out."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView, Preview
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.live import queries
from fairamp_backend.live.housekeeping import Housekeeping
from fairamp_backend.live.release import Release
from fairamp_backend.live.views import GatewayView, ReleaseOutcome, SystemStatus, WorkerMetrics
from fairamp_backend.live.worker import Worker
from fairamp_shared.errors import FairampError

A = TypeVar("A")


class LiveSystem:
    """Lookups leave out what no answering worker holds."""

    def __init__(self, worker: Worker, housekeeping: Housekeeping) -> None:
        self.worker_name = worker.name
        self._worker = worker
        self._housekeeping = housekeeping

    async def status(self, worst_nodes: int = 0) -> SystemStatus:
        status, silent = await self._worker.ask(queries.Status(worst_nodes))
        if not silent:
            return status
        detail = f"No answer from worker {', '.join(silent)}; figures leave out its trees."
        return replace(status, problems={**status.problems, "worker_silent": detail})

    async def nodes(self, ids: Sequence[str]) -> dict[str, NodeView]:
        return await self._ask(queries.Nodes(ids))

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
        return await self._preview(queries.EventPreview(event))

    async def preview_standing(self, limits: Mapping[str, tuple[Limit, ...]]) -> Preview:
        """With these standing limits in place of the nodes' own."""
        return await self._preview(queries.StandingPreview(dict(limits)))

    async def problems(self) -> dict[str, str]:
        """What is wrong with this worker, by kind."""
        return self._worker.problems()

    async def metrics(self) -> WorkerMetrics:
        """This worker's own."""
        return self._worker.metrics()

    async def catch_up(self) -> None:
        """Command: put what was just committed into effect, if the database allows it quickly."""
        await self._housekeeping.catch_up()

    async def release_all(self, release: Release) -> ReleaseOutcome:
        """Command: stop every running event and lift every cap. It needs no database."""
        recorded = await self._housekeeping.release_all(release)
        return ReleaseOutcome(sent=self._worker.signals.connected, recorded=recorded)

    async def _ask(self, query: queries.Query[A]) -> A:
        return (await self._worker.ask(query)).answer

    async def _preview(self, query: queries.Query[Preview | None]) -> Preview:
        preview, silent = await self._worker.ask(query)
        if preview is None or silent:
            raise FairampError("no worker answers for this part of the network yet; try again in a moment")
        return preview
