"""Routes for events: preview, start or schedule, follow, change, and release or cancel."""

import asyncio

from fastapi import APIRouter
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.api.event_bodies import (
    EventChange,
    EventPreview,
    NewEvent,
    ProposedEvent,
    ShortageEvent,
    describe_event,
    summary_of,
)
from fairamp_backend.api.fields import Page, Paging, PathId, QueryId, Time, to_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.api.views import CapCounts
from fairamp_backend.database.rows import page
from fairamp_backend.registry import events as stored
from fairamp_backend.registry.schema import events
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError

router = APIRouter(tags=["events"])


@router.post("/event-previews")
async def preview_event(body: ProposedEvent, _: Reader, backend: Context) -> EventPreview:
    """What the event would do to the present load. Nothing is stored or sent."""
    event = body.to_event(body.replaces or "preview", backend.clock.now_ms())
    if body.replaces is not None:
        replaced = await asyncio.to_thread(backend.database.ask, stored.event_row, body.replaces)
        if replaced.node != event.node:
            raise InputError(f'event "{body.replaces}" is on another node than the one that would replace it')
    await asyncio.to_thread(backend.database.ask, stored.check_event, event)
    return EventPreview.model_validate(await backend.live.preview(event))


@router.post("/events", status_code=201)
async def create_event(body: NewEvent, caller: Controller, backend: Context) -> ShortageEvent:
    """Hold a limit, or shed load, now or later. Where events overlap, the tightest wins."""
    now_ms = backend.clock.now_ms()
    event = body.to_event(stored.new_event_id(), now_ms)

    def create(db: Connection) -> None:
        stored.add_event(db, event, body.name, caller.name, now_ms)
        audit.record(db, now_ms, caller.name, "event.create", event.id, summary_of(event))

    await asyncio.to_thread(backend.database.run, create)
    return await _in_effect(backend, event.id)


@router.get("/events")
def list_events(
    _: Reader,
    backend: Context,
    window: Paging,
    start: Time | None = None,
    end: Time | None = None,
    node: QueryId = None,
) -> Page[ShortageEvent]:
    """Latest start first. `start` and `end` keep those that touch the range."""
    query = select(events).order_by(events.c.starts_ms.desc(), events.c.id)
    if start is not None:
        query = query.where((to_ms(start) < stored.FINISH_MS) | (events.c.starts_ms >= to_ms(start)))
    if end is not None:
        query = query.where(events.c.starts_ms < to_ms(end))
    if node is not None:
        query = query.where(events.c.node == node)
    rows, total = backend.database.ask(page, query, window.offset, window.limit)
    return Page(items=[describe_event(row, backend.clock.now_ms()) for row in rows], total=total)


@router.get("/events/{event:id}")
async def read_event(event: PathId, _: Reader, backend: Context) -> ShortageEvent:
    return await _followed(backend, event)


@router.patch("/events/{event:id}")
async def change_event(
    event: PathId, body: EventChange, caller: Controller, backend: Context
) -> ShortageEvent:
    """Extend or shorten it, or change its value from now on."""
    now_ms = backend.clock.now_ms()

    def change(db: Connection) -> None:
        if "ends" in body.model_fields_set:
            stored.move_end(db, event, to_ms(body.ends), now_ms)
        if body.value is not None:
            stored.change_value(db, event, body.value, now_ms)
        changed = stored.to_event(stored.event_row(db, event))
        audit.record(db, now_ms, caller.name, "event.change", event, summary_of(changed, now_ms))

    await asyncio.to_thread(backend.database.run, change)
    return await _in_effect(backend, event)


@router.post("/events/{event:id}/release")
async def release_event(event: PathId, caller: Controller, backend: Context) -> ShortageEvent:
    """End it now, lifting its caps in stages; or cancel it, if it has not started. Safe to repeat."""
    now_ms = backend.clock.now_ms()

    def release(db: Connection) -> None:
        if not (found := stored.to_event(stored.event_row(db, event))).over(now_ms):
            stored.stop_events(db, [event], now_ms)
            audit.record(
                db, now_ms, caller.name, "event.release" if found.active(now_ms) else "event.cancel", event
            )

    await asyncio.to_thread(backend.database.run, release)
    return await _in_effect(backend, event)


async def _in_effect(backend: Backend, event: str) -> ShortageEvent:
    await backend.live.catch_up()
    return await _followed(backend, event)


async def _followed(backend: Backend, event: str) -> ShortageEvent:
    row = await asyncio.to_thread(backend.database.ask, stored.event_row, event)
    progress = await backend.live.event_progress(event)
    return describe_event(row, backend.clock.now_ms(), CapCounts.model_validate(progress))
