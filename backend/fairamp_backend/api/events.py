"""Routes for events: preview, start or schedule, follow, change, and release or cancel."""

import asyncio

from fastapi import APIRouter

from fairamp_backend.access import audit
from fairamp_backend.api.event_bodies import (
    EventChange,
    EventPreview,
    MessageForecast,
    NewEvent,
    ProposedEvent,
    ShortageEvent,
    describe_event,
)
from fairamp_backend.api.fields import Page, Paging, PathId, QueryId, Time, to_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.views import CapCounts
from fairamp_backend.messages.forecast import forecast
from fairamp_backend.registry import events as stored
from fairamp_backend.registry.event_list import load_event, page_of_events
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError

router = APIRouter(tags=["events"])


@router.post("/event-previews", dependencies=HEAVY)
async def preview_event(body: ProposedEvent, _: Reader, backend: Context) -> EventPreview:
    """What the event would do to the present load. Nothing is stored or sent."""
    event = body.to_event(body.replaces or "preview", backend.clock.now_ms())
    if body.replaces is not None:
        replaced = await asyncio.to_thread(backend.database.ask, load_event, body.replaces)
        if replaced.event.node != event.node:
            raise InputError(f'event "{body.replaces}" is on another node than the one that would replace it')
    await asyncio.to_thread(backend.database.ask, stored.check_event, event)
    effect = await backend.live.preview(event)
    preview = EventPreview.model_validate(effect)
    # Those under an event that is only changed have had their notice.
    if body.replaces is None:
        ask, now_ms = backend.database.ask, backend.clock.now_ms()
        if messages := await asyncio.to_thread(ask, forecast, event, effect, backend.settings, now_ms):
            preview.messages = MessageForecast.model_validate(messages)
    return preview


@router.post("/events", status_code=201)
async def create_event(body: NewEvent, caller: Controller, backend: Context) -> ShortageEvent:
    """Hold a limit, or shed load, now or later. Where events overlap, the tightest wins."""
    now_ms = backend.clock.now_ms()
    event = body.to_event(stored.new_event_id(), now_ms)
    await asyncio.to_thread(backend.database.run, stored.create_event, event, body.name, caller.name, now_ms)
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
    found, total = backend.database.ask(
        page_of_events, to_ms(start), to_ms(end), node, window.offset, window.limit
    )
    return Page(items=[describe_event(named, backend.clock.now_ms()) for named in found], total=total)


@router.get("/events/{event:id}")
async def read_event(event: PathId, _: Reader, backend: Context) -> ShortageEvent:
    return await _followed(backend, event)


@router.patch("/events/{event:id}")
async def change_event(
    event: PathId, body: EventChange, caller: Controller, backend: Context
) -> ShortageEvent:
    """Extend or shorten it, or change its value from now on."""
    now_ms = backend.clock.now_ms()

    def change() -> None:
        with backend.database.write() as db:
            if "ends" in body.model_fields_set:
                stored.move_end(db, event, to_ms(body.ends), caller.name, now_ms)
            if body.value is not None:
                stored.change_value(db, event, body.value, caller.name, now_ms)
            summary = stored.summary_of(load_event(db, event).event, now_ms)
            audit.record(db, now_ms, caller.name, "event.change", event, summary)

    await asyncio.to_thread(change)
    return await _in_effect(backend, event)


@router.post("/events/{event:id}/release")
async def release_event(event: PathId, caller: Controller, backend: Context) -> ShortageEvent:
    """End it now, lifting its caps in stages; or cancel it, if it has not started. Safe to repeat."""
    now_ms = backend.clock.now_ms()
    await asyncio.to_thread(backend.database.run, stored.release_event, event, caller.name, now_ms)
    return await _in_effect(backend, event)


async def _in_effect(backend: Backend, event: str) -> ShortageEvent:
    await backend.live.catch_up()
    return await _followed(backend, event)


async def _followed(backend: Backend, event: str) -> ShortageEvent:
    named = await asyncio.to_thread(backend.database.ask, load_event, event)
    progress = await backend.live.event_progress(event)
    return describe_event(named, backend.clock.now_ms(), CapCounts.model_validate(progress))
