"""The live figures of the configured nodes, from whichever workers hold them. All masters share one look."""

import asyncio
from collections.abc import Sequence

from fairamp_backend.curtailment.results import NodeView
from fairamp_backend.iec104.orders.rules import NodeSize
from fairamp_backend.iec104.outstation.values import NodeFigures, Value, values_of
from fairamp_backend.installation.iec104_settings import PointSettings
from fairamp_backend.service.backend import Backend


class Figures:
    def __init__(self, points: Sequence[PointSettings], backend: Backend) -> None:
        self.poll_s = backend.settings.step_s
        self._points = points
        self._backend = backend
        self._looking = asyncio.Lock()
        self._looked_ms = 0
        self._by_node: dict[str | None, NodeFigures] = {}
        self._values: dict[int, Value] = {}

    async def values(self) -> tuple[dict[int, Value], int]:
        """By object address, and their time."""
        await self._look_if_due()
        return self._values, self._looked_ms

    async def size_of(self, point: PointSettings) -> NodeSize | None:
        await self._look_if_due()
        view, relief = self._by_node[point.node].view, self._by_node[point.node].relief
        if view is None or relief is None:
            return None
        wanted_kw = None if view.load_kw is None else view.load_kw + (relief.delivered_kw or 0)
        return NodeSize(view.meters, wanted_kw, point.min_limit_kw)

    async def _look_if_due(self) -> None:
        clock, stale_after_s = self._backend.clock, self._backend.settings.control.silent_after_s
        async with self._looking:
            if clock.now_ms() - self._looked_ms < self.poll_s * 1000:
                return
            self._by_node = await self._look()
            now_ms = self._looked_ms = clock.now_ms()
            self._values = {
                address: value
                for point in self._points
                for address, value in values_of(
                    point, self._by_node[point.node], now_ms, stale_after_s
                ).items()
            }

    async def _look(self) -> dict[str | None, NodeFigures]:
        live, nodes = self._backend.live, [point.node for point in self._points]
        views, relief, requests = await asyncio.gather(
            self._views(nodes), live.relief(nodes), live.approval_requests()
        )
        waiting = {request.node for request in requests}
        shadow = self._backend.worker.control.assignment.shadow
        return {
            node: NodeFigures(views.get(node), relief.get(node), node in waiting, node in shadow)
            for node in nodes
        }

    async def _views(self, nodes: Sequence[str | None]) -> dict[str | None, NodeView]:
        live = self._backend.live
        named = await live.nodes([node for node in nodes if node is not None])
        views = {view.node: view for view in named.values()}
        if None in nodes:
            status = await live.status()
            # A sum that leaves out a worker's trees is wrong, and not merely uncertain.
            if "worker_silent" not in status.problems:
                views[None] = status.system
        return views
