"""Routes for shadow mode: what is in it, entering and leaving it, and what Fairamp would have done."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from msgspec.structs import asdict

from fairamp_backend import reports
from fairamp_backend.api.fields import Id, QueryId, Time, from_ms, to_ms
from fairamp_backend.api.guard import Admin, Context, Reader
from fairamp_backend.api.history_bodies import SentCap
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.shadow_bodies import (
    ShadowChange,
    ShadowComparison,
    ShadowEntry,
    ShadowExit,
    ShadowExitPreview,
    ShadowState,
    ShadowSubject,
)
from fairamp_backend.curtailment.shadow.model import model_step_s
from fairamp_backend.registry.safeguards.shadow import is_shadow_event, meter_in_shadow
from fairamp_backend.registry.safeguards.shadow_changes import enter_shadow
from fairamp_backend.registry.safeguards.shadow_plans import plan_change, sides_of
from fairamp_backend.service.backend import Backend
from fairamp_backend.shadow import leaving
from fairamp_backend.shadow.comparison import Comparison, compare
from fairamp_backend.shadow.record import changes_until
from fairamp_backend.shadow.report import shadow_csv, shadow_report
from fairamp_backend.shadow.running import STALE_AFTER_STEPS
from fairamp_backend.shadow.trees import load_present
from fairamp_shared.errors import InputError

router = APIRouter(prefix="/shadow", tags=["shadow"])

_MOST_LISTED = 500


def _comparison(_: Reader, backend: Context, start: Time, end: Time, node: QueryId = None) -> Comparison:
    return backend.database.ask(compare, node, to_ms(start), to_ms(end))


Compared = Annotated[Comparison, Depends(_comparison)]


@router.get("")
def read_shadow(_: Reader, backend: Context) -> ShadowState:
    """What is in shadow, and what Fairamp would be doing there now."""
    return _state(backend)


@router.get("/subject")
def read_shadow_subject(
    _: Reader, backend: Context, node: QueryId = None, meter: QueryId = None, event: QueryId = None
) -> ShadowSubject:
    """Whether a node, a customer or an event is in shadow. With none of them, the whole system."""
    if sum(each is not None for each in (node, meter, event)) > 1:
        raise InputError("give one of node, meter and event at most")
    with backend.database.read() as db:
        if meter is not None:
            return ShadowSubject(in_shadow=meter_in_shadow(db, meter, backend.clock.now_ms()), mixed=False)
        if event is not None:
            return ShadowSubject(in_shadow=is_shadow_event(db, event), mixed=False)
        in_shadow, mixed = sides_of(db, node)
    return ShadowSubject(in_shadow=in_shadow, mixed=mixed)


@router.get("/entry", dependencies=HEAVY)
def preview_entering_shadow(_: Reader, backend: Context, node: QueryId = None) -> ShadowChange:
    return ShadowChange.of(backend.database.ask(plan_change, node, True, backend.clock.now_ms()))


@router.post("/entry")
async def enter_shadow_mode(body: ShadowEntry, caller: Admin, backend: Context) -> ShadowState:
    """Stop the events there and lift the real caps, at once. Safe to repeat."""
    await asyncio.to_thread(
        backend.database.run, enter_shadow, body.node, caller.name, backend.clock.now_ms()
    )
    await backend.live.catch_up()
    return await asyncio.to_thread(_state, backend)


@router.get("/exit", dependencies=HEAVY)
async def preview_leaving_shadow(_: Reader, backend: Context, node: QueryId = None) -> ShadowExitPreview:
    found = await leaving.preview_leaving(backend.live, backend.database, node, backend.clock.now_ms())
    more = {"id": found.change.fingerprint(), "effect": found.effect, "obstacles": found.obstacles}
    return ShadowExitPreview.model_validate(ShadowChange.of(found.change).model_dump() | more)


@router.post("/exit")
async def leave_shadow_mode(body: ShadowExit, caller: Admin, backend: Context) -> ShadowState:
    """From now on these homes can be capped and cut off. Their events end, and approvals are withdrawn."""
    await leaving.leave(
        backend.live,
        backend.database,
        body.node,
        body.preview,
        body.reason,
        caller.name,
        backend.clock.now_ms(),
    )
    await backend.live.catch_up()
    return await asyncio.to_thread(_state, backend)


@router.get("/caps")
def list_shadow_caps(
    _: Reader,
    backend: Context,
    meter: Annotated[Id, Query()],
    at: Time | None = None,
    limit: Annotated[int, Query(ge=1, le=_MOST_LISTED)] = 50,
) -> list[SentCap]:
    """The caps that a home would have had up to a time, newest first. None was sent."""
    until_ms = backend.clock.now_ms() if at is None else to_ms(at)
    return [
        SentCap.model_validate({"time": from_ms(time_ms), **asdict(change)}, from_attributes=True)
        for time_ms, change in backend.database.ask(changes_until, meter, until_ms, limit)
    ]


@router.get("/totals", dependencies=HEAVY)
def read_shadow_totals(compared: Compared) -> ShadowComparison:
    """The real blackouts, against what Fairamp would have done. Times widen to quarters of an hour."""
    return ShadowComparison.model_validate(
        {
            "start": from_ms(compared.from_ms),
            "end": from_ms(compared.to_ms),
            "totals": compared.totals,
            "events": {named.event.id: totals for named, totals in compared.events},
            "nodes": compared.nodes,
        }
    )


@router.get(
    "/document",
    dependencies=HEAVY,
    response_class=Response,
    responses={200: {"content": {"application/json": {"schema": {"type": "object"}}}}},
)
def read_shadow_document(compared: Compared, backend: Context) -> Response:
    """The report's figures, tables and charts, for the console to draw."""
    report = shadow_report(compared, backend.settings.simulated)
    return Response(reports.to_json(report), media_type="application/json")


@router.get(
    "/report", dependencies=HEAVY, response_class=Response, responses={200: {"content": {"text/html": {}}}}
)
def download_shadow_report(compared: Compared, backend: Context) -> Response:
    page = reports.render_report(shadow_report(compared, backend.settings.simulated))
    return Response(page, media_type="text/html", headers=_attached("shadow.html"))


@router.get(
    "/export", dependencies=HEAVY, response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def download_shadow_export(compared: Compared) -> Response:
    return Response("".join(shadow_csv(compared)), media_type="text/csv", headers=_attached("shadow.csv"))


def _attached(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def _state(backend: Backend) -> ShadowState:
    shadow = backend.worker.control.assignment.shadow
    since_ms = backend.clock.now_ms() - round(
        STALE_AFTER_STEPS * model_step_s(backend.settings.control) * 1000
    )
    return ShadowState.model_validate(
        {
            "system": None in shadow,
            "held": shadow.held,
            "nodes": shadow.tops[:_MOST_LISTED],
            "live_nodes": shadow.live_tops[:_MOST_LISTED],
            "present": backend.database.ask(load_present, since_ms) if shadow else None,
        }
    )
