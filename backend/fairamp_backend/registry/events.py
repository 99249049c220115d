"""Stored events. What has already happened is never rewritten, because rewards are settled on it."""

import secrets
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Row, func, or_, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.limits.events import Event, Step
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.registry.counters import Counter, advance, set_counter
from fairamp_backend.registry.network import load_nodes
from fairamp_backend.registry.offer_choices import put_off_choices
from fairamp_backend.registry.safeguards.authors import record_event_change
from fairamp_backend.registry.schema import FOREVER_MS, events
from fairamp_shared.errors import InputError

MAX_UNFINISHED_EVENTS = 1000
# An event is only ever stopped before its end, so a stop is the end that counts.
FINISH_MS = func.coalesce(events.c.stopped_ms, events.c.ends_ms, FOREVER_MS)


def new_event_id() -> str:
    return f"e{secrets.token_hex(4)}"


def add_event(db: Connection, event: Event, name: str, by: str, now_ms: int) -> None:
    advance(db, Counter.EVENTS)
    check_event(db, event)
    if db.scalar(select(events.c.id).where(events.c.id == event.id)) is not None:
        raise ConflictError(f'event "{event.id}" exists already')
    if db.execute(select(func.count()).where(unfinished(now_ms))).scalar_one() >= MAX_UNFINISHED_EVENTS:
        raise ConflictError(f"there are {MAX_UNFINISHED_EVENTS:,} unfinished events, which is the limit")
    db.execute(
        events.insert().values(
            **msgspec.to_builtins(event), name=name, created_by=by, authors=[by], created_ms=now_ms
        )
    )


def create_event(db: Connection, event: Event, name: str, by: str, now_ms: int) -> None:
    """Add it, with an entry in the audit trail."""
    add_event(db, event, name, by, now_ms)
    audit.record(db, now_ms, by, "event.create", event.id, summary_of(event))


def check_event(db: Connection, event: Event) -> None:
    event.check(Network(load_nodes(db).values()))


def move_end(db: Connection, event_id: str, ends_ms: int | None, by: str, now_ms: int) -> None:
    # First, because whoever changes both takes the network's lock before that of events.
    put_off_choices(db, to_event(event_row(db, event_id)), ends_ms, by, now_ms)
    event = _to_change(db, event_id, now_ms)
    if ends_ms is not None and ends_ms <= now_ms:
        raise InputError(f'event "{event_id}" cannot end in the past; to end it now, release it')
    steps = tuple(step for step in event.steps if ends_ms is None or step.time_ms < ends_ms)
    _rewrite(db, event, replace(event, ends_ms=ends_ms, steps=steps), by, now_ms)


def change_value(db: Connection, event_id: str, value: float, by: str, now_ms: int) -> None:
    """The new value holds from now, or from the start if that is later, until the next step."""
    event = _to_change(db, event_id, now_ms)
    if now_ms <= event.starts_ms:
        changed = replace(event, value=value)
    else:
        steps = [*(step for step in event.steps if step.time_ms != now_ms), Step(now_ms, value)]
        changed = replace(event, steps=tuple(sorted(steps, key=lambda step: step.time_ms)))
    _rewrite(db, event, changed, by, now_ms)


def release_event(db: Connection, event_id: str, by: str, now_ms: int) -> None:
    event = to_event(event_row(db, event_id))
    if not event.over(now_ms):
        stop_events(db, [event_id], now_ms)
        audit.record(db, now_ms, by, "event.release" if event.active(now_ms) else "event.cancel", event_id)


def stop_events(db: Connection, event_ids: Iterable[str], at_ms: int) -> None:
    """Release them, or cancel those that have not started. One that is over stays as it is."""
    advance(db, Counter.EVENTS)
    db.execute(
        events.update().where(events.c.id.in_(list(event_ids)), unfinished(at_ms)).values(stopped_ms=at_ms)
    )


def resume_limits(db: Connection, by: str, now_ms: int) -> None:
    """End the pause of standing limits that followed a release of everything."""
    set_counter(db, Counter.PAUSED_UNTIL_MS, 0)
    audit.record(db, now_ms, by, "release.resume", "system")


def event_row(db: Connection, event_id: str) -> Row[*tuple[Any, ...]]:
    row = db.execute(select(events).where(events.c.id == event_id)).first()
    if row is None:
        raise NotFoundError(f'there is no event "{event_id}"')
    return row


def unfinished(now_ms: int) -> ColumnElement[bool]:
    return events.c.stopped_ms.is_(None) & or_(events.c.ends_ms.is_(None), events.c.ends_ms > now_ms)


def unfinished_events(db: Connection, now_ms: int) -> list[Event]:
    return [to_event(row) for row in db.execute(select(events).where(unfinished(now_ms)))]


def to_event(row: Row[*tuple[Any, ...]]) -> Event:
    return msgspec.convert(row, Event, from_attributes=True)


def summary_of(event: Event, at_ms: int = 0) -> str:
    """A line for the audit trail."""
    where = " ".join(filter(None, (event.node or "the whole system", event.phase)))
    end = "released" if event.ends_ms is None else audit.utc_text(event.ends_ms)
    return (
        f"{event.kind} {event.value_at(at_ms):,.10g} {event.unit} on {where}, "
        f"from {audit.utc_text(event.starts_ms)} until {end}"
    )


def _to_change(db: Connection, event_id: str, now_ms: int) -> Event:
    advance(db, Counter.EVENTS)
    event = to_event(event_row(db, event_id))
    if event.over(now_ms):
        raise ConflictError(f'event "{event_id}" is over; start a new one')
    return event


def _rewrite(db: Connection, old: Event, new: Event, by: str, now_ms: int) -> None:
    check_event(db, new)
    db.execute(events.update().where(events.c.id == new.id).values(msgspec.to_builtins(new)))
    record_event_change(db, old, new, by, now_ms)
