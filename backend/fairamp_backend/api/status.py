"""Routes for the state of the whole system, once or as a stream."""

import asyncio
from collections.abc import AsyncIterator
from datetime import datetime

from fastapi import APIRouter
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from fairamp_backend.api.event_bodies import ShortageEvent, describe_event
from fairamp_backend.api.fields import View, from_ms
from fairamp_backend.api.guard import Context, ReaderInOutage
from fairamp_backend.api.views import CapCounts, NodeState
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.live.alarms import count_alarms
from fairamp_backend.registry.event_list import running_and_next
from fairamp_backend.registry.safeguards.budgets import budget_undecided
from fairamp_backend.service.backend import Backend

router = APIRouter(tags=["status"])

_WORST_NODES = 12
_NEXT_EVENTS = 10
_SHADOW_NODES = 20
# The client then connects again by itself, and that is when a revoked caller is turned away.
_UPDATES_A_STREAM = 30


class AlarmCounts(View):
    standing: int
    unacknowledged: int
    urgent: int = Field(description="Standing ones of that priority.")


class ShadowScope(BaseModel):
    system: bool = Field(description="Events on the whole system, and new trees, are in shadow.")
    nodes: list[str] = Field(description="The first 20 in shadow under a live parent.")
    live_nodes: list[str] = Field(description="The first 20 that are live under a parent in shadow.")


class Status(BaseModel):
    time: datetime
    simulated: bool
    shadow: ShadowScope | None = Field(description="Null while nothing is in shadow.")
    system: NodeState
    caps: CapCounts
    worst_nodes: list[NodeState]
    gateways: int
    gateways_online: int
    limits_paused_until: datetime | None
    problems: dict[str, str] = Field(description="What is wrong with the backend itself, by kind.")
    events: list[ShortageEvent] | None = Field(
        description="Running and next. Null while the database is down."
    )
    alarms: AlarmCounts | None = Field(description="Null while the database is down.")
    approval_requests: int = Field(description="Limits that wait for a second person.")
    budget_undecided: bool | None = Field(
        description="No admin has chosen a budget since the upgrade. Null while the database is down."
    )


@router.get("/status")
async def read_status(_: ReaderInOutage, backend: Context) -> Status:
    return await _status(backend)


@router.get(
    "/status/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_status(_: ReaderInOutage, backend: Context) -> StreamingResponse:
    """Server-sent events: the status, once a second. The stream ends after 30, and browsers reopen it."""

    async def updates() -> AsyncIterator[str]:
        yield "retry: 500\n\n"
        for _ in range(_UPDATES_A_STREAM):
            if backend.stopping.is_set():
                return
            yield f"data: {(await _status(backend)).model_dump_json()}\n\n"
            await asyncio.sleep(1)

    return StreamingResponse(updates(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


async def _status(backend: Backend) -> Status:
    answer, requests = await asyncio.gather(
        backend.live.status(_WORST_NODES), backend.live.approval_requests()
    )
    paused_until_ms, now_ms = answer.limits_paused_until_ms, backend.clock.now_ms()
    try:
        upcoming, counts, undecided = await asyncio.wait_for(asyncio.to_thread(_stored, backend, now_ms), 3)
    except (DatabaseError, TimeoutError):
        upcoming, counts, undecided = None, None, None
    return Status(
        time=from_ms(now_ms),
        simulated=backend.settings.simulated,
        shadow=_shadow_scope(backend),
        system=NodeState.model_validate(answer.system),
        caps=CapCounts.model_validate(answer.caps),
        worst_nodes=[NodeState.model_validate(view) for view in answer.worst_nodes],
        gateways=answer.gateways,
        gateways_online=answer.gateways_online,
        limits_paused_until=from_ms(paused_until_ms) if paused_until_ms > now_ms else None,
        problems=answer.problems,
        events=upcoming,
        alarms=counts,
        approval_requests=len(requests),
        budget_undecided=undecided,
    )


def _shadow_scope(backend: Backend) -> ShadowScope | None:
    if not (shadow := backend.worker.control.assignment.shadow):
        return None
    tops, live_tops = list(shadow.tops[:_SHADOW_NODES]), list(shadow.live_tops[:_SHADOW_NODES])
    return ShadowScope(system=None in shadow, nodes=tops, live_nodes=live_tops)


def _stored(backend: Backend, now_ms: int) -> tuple[list[ShortageEvent], AlarmCounts, bool]:
    with backend.database.read() as db:
        upcoming = [describe_event(named, now_ms) for named in running_and_next(db, now_ms, _NEXT_EVENTS)]
        return upcoming, AlarmCounts.model_validate(count_alarms(db)), budget_undecided(db)
