"""Routes for the tree of substations, feeders and transformers."""

import asyncio
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query
from pydantic import Field

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.api.fields import Body, GatewayId, Id, Page, Paging, PathId, Quantity, QueryId, Search
from fairamp_backend.api.guard import Context, Reader, ReaderOrRegistrar, Registrar
from fairamp_backend.api.network_changes import change_network
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.views import NodeState
from fairamp_backend.curtailment.topology.model import Limit, Node, NodeKind, Phase, Unit
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.network import load_lineage, load_node
from fairamp_backend.registry.search import count_children, page_of_nodes
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange

router = APIRouter(tags=["network"])


class StandingLimit(Body):
    """With no phase, amperes apply to each phase and kilowatts to the three together."""

    value: Quantity
    unit: Unit = Unit.A
    phase: Phase | None = None


class NodeSettings(Body):
    parent: Id | None = None
    kind: NodeKind = NodeKind.FEEDER
    limits: list[StandingLimit] = Field([], max_length=8)
    head_meter: Id | None = None
    head_gateway: GatewayId | None = None


class ProposedLimits(Body):
    node: Id
    limits: list[StandingLimit] = Field(max_length=8, description="In place of all that it has.")


class NetworkNode(NodeSettings):
    id: str
    children: int
    live: NodeState | None = Field(description="Null while no worker holds its tree.")


class NodeDetail(NetworkNode):
    ancestors: list[str] = Field(description="From the top down.")


@router.get("/nodes")
async def list_nodes(
    _: Reader,
    backend: Context,
    window: Paging,
    parent: QueryId = None,
    top: Annotated[bool, Query(description="Only those with no parent.")] = False,
    search: Search = "",
) -> Page[NetworkNode]:
    found, total = await asyncio.to_thread(
        backend.database.ask, page_of_nodes, search, parent, top, window.offset, window.limit
    )
    return Page(items=await _described(backend, found), total=total)


@router.get("/nodes/{node:id}")
async def read_node(node: PathId, _: Reader, backend: Context) -> NodeDetail:
    return await _detail(backend, node)


@router.post("/limit-previews", dependencies=HEAVY)
async def preview_standing_limits(
    body: ProposedLimits, _: ReaderOrRegistrar, backend: Context
) -> EventPreview:
    """What these standing limits would do to the present load. Nothing is stored or sent."""
    await asyncio.to_thread(backend.database.ask, load_node, body.node)
    limits = tuple(Limit(limit.value, limit.unit, limit.phase) for limit in body.limits)
    return EventPreview.model_validate(await backend.live.preview_standing({body.node: limits}))


@router.put("/nodes/{node:id}")
async def put_node(node: PathId, body: NodeSettings, caller: Registrar, backend: Context) -> NodeDetail:
    """Add or replace it. A standing limit is held from then on, with no event."""
    changes = Changes(nodes=[msgspec.convert({"id": node, **body.model_dump()}, Node)], by=caller.name)
    await change_network(
        backend, NetworkChange(changes, "node.put", node, body.model_dump_json(exclude_none=True))
    )
    return await _detail(backend, node)


@router.delete("/nodes/{node:id}", status_code=204)
async def remove_node(node: PathId, caller: Registrar, backend: Context) -> None:
    await asyncio.to_thread(backend.database.ask, load_node, node)
    await change_network(
        backend, NetworkChange(Changes(removed_nodes=[node], by=caller.name), "node.remove", node)
    )


async def _detail(backend: Backend, node: str) -> NodeDetail:
    found, *above = await asyncio.to_thread(backend.database.ask, load_lineage, node)
    [described] = await _described(backend, [found])
    return NodeDetail(**dict(described), ancestors=[ancestor.id for ancestor in reversed(above)])


async def _described(backend: Backend, found: list[Node]) -> list[NetworkNode]:
    ids = [node.id for node in found]
    children = await asyncio.to_thread(backend.database.ask, count_children, ids)
    live = await backend.live.nodes(ids)
    return [
        NetworkNode(
            **msgspec.to_builtins(node),
            children=children.get(node.id, 0),
            live=NodeState.model_validate(live[node.id]) if node.id in live else None,
        )
        for node in found
    ]
