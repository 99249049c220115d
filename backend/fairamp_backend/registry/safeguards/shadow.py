"""What is in shadow, now or at a past time.

A home is in shadow while its node is. A limit is as its node is: one on a node in shadow reaches no real
home, and a real one passes over the homes in shadow below it. An event is of one kind all its life.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, exists, func, select

from fairamp_backend.registry.safeguards.schema import shadow_spans
from fairamp_backend.registry.schema import FOREVER_MS, events, placements

# No node has an empty id, and a primary key cannot be null.
SYSTEM = ""

_span = shadow_spans.c


@dataclass(frozen=True)
class Shadow:
    """`node in shadow` says whether a node is in shadow. None is the whole system, as in an event."""

    nodes: frozenset[str | None] = frozenset()
    # The settings file keeps everything in shadow.
    held: bool = False
    # Only in a worker's assignment: the nodes in shadow whose parent is live, and the reverse.
    tops: tuple[str, ...] = ()
    live_tops: tuple[str, ...] = ()

    def __contains__(self, node: str | None) -> bool:
        return node in self.nodes

    def __bool__(self) -> bool:
        return bool(self.nodes)


def load_shadow(db: Connection, at_ms: int | None = None) -> Shadow:
    """Now, or at a past time."""
    rows = db.execute(select(_span.node, _span.held).where(_covers(at_ms))).all()
    return Shadow(frozenset(row.node or None for row in rows), any(row.held for row in rows))


def node_in_shadow(node: ColumnElement[str], at_ms: int | None = None) -> ColumnElement[bool]:
    """A condition for a query, such as `node_in_shadow(customers.c.node)`."""
    return exists().where(_span.node == node, _covers(at_ms))


def event_in_shadow() -> ColumnElement[bool]:
    """A condition for a query on `events`. Entering and leaving shadow end a node's events."""
    return exists().where(
        _span.node == func.coalesce(events.c.node, SYSTEM),
        _span.from_ms < func.coalesce(events.c.stopped_ms, events.c.ends_ms, FOREVER_MS),
        _span.until_ms > events.c.created_ms,
    )


def is_shadow_event(db: Connection, event: str) -> bool:
    return db.scalar(select(events.c.id).where(events.c.id == event, event_in_shadow())) is not None


def spans_in_shadow(db: Connection, from_ms: int, to_ms: int) -> Mapping[str | None, list[tuple[int, int]]]:
    """By node, the spans that overlap this time, in order. One that lasts ends at `FOREVER_MS`."""
    query = select(shadow_spans).where(_span.from_ms < to_ms, _span.until_ms > from_ms)
    spans: dict[str | None, list[tuple[int, int]]] = {}
    for row in db.execute(query.order_by(_span.from_ms)):
        spans.setdefault(row.node or None, []).append((row.from_ms, row.until_ms))
    return spans


def meter_in_shadow(db: Connection, meter: str, at_ms: int) -> bool:
    placed = placements.c
    where = select(placed.node).where(placed.meter == meter, placed.from_ms <= at_ms, placed.until_ms > at_ms)
    return db.scalar(where.where(node_in_shadow(placed.node, at_ms))) is not None


def _covers(at_ms: int | None) -> ColumnElement[bool]:
    if at_ms is None:
        return _span.until_ms == FOREVER_MS
    return (_span.from_ms <= at_ms) & (_span.until_ms > at_ms)
