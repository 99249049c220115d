"""Stored events as people look them up."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.rows import page
from fairamp_backend.registry.events import FINISH_MS, event_row, to_event, unfinished
from fairamp_backend.registry.safeguards.shadow import event_in_shadow, is_shadow_event
from fairamp_backend.registry.schema import events

_EVENTS = select(events, event_in_shadow().label("in_shadow"))


@dataclass(frozen=True)
class NamedEvent:
    event: Event
    name: str
    created_by: str
    in_shadow: bool = False


def load_event(db: Connection, event_id: str) -> NamedEvent:
    row = event_row(db, event_id)
    return NamedEvent(to_event(row), row.name, row.created_by, is_shadow_event(db, event_id))


def page_of_events(
    db: Connection, start_ms: int | None, end_ms: int | None, node: str | None, offset: int, limit: int
) -> tuple[list[NamedEvent], int]:
    """Some of those that touch the range, the latest start first, and how many there are in all."""
    query = _EVENTS.order_by(events.c.starts_ms.desc(), events.c.id)
    if start_ms is not None:
        query = query.where((start_ms < FINISH_MS) | (events.c.starts_ms >= start_ms))
    if end_ms is not None:
        query = query.where(events.c.starts_ms < end_ms)
    if node is not None:
        query = query.where(events.c.node == node)
    rows, total = page(db, query, offset, limit)
    return [_named(row) for row in rows], total


def running_and_next(db: Connection, now_ms: int, most: int) -> list[NamedEvent]:
    soonest = _EVENTS.where(unfinished(now_ms)).order_by(events.c.starts_ms).limit(most)
    return [_named(row) for row in db.execute(soonest)]


def _named(row: Row[*tuple[Any, ...]]) -> NamedEvent:
    return NamedEvent(to_event(row), row.name, row.created_by, row.in_shadow)
