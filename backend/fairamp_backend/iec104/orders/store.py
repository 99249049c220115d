"""Orders in the database. SCADA has at most one event of each kind on a node, whichever master sent it."""

from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.limits.events import MAX_STEPS, Event
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.database.rows import upsert
from fairamp_backend.iec104.orders.rules import (
    Effect,
    LastSent,
    NodeSize,
    ReleaseOrder,
    SetPoint,
    Standing,
    effect_of,
)
from fairamp_backend.iec104.schema import scada_set_points
from fairamp_backend.registry import events as stored
from fairamp_backend.registry.counters import Counter, advance, read_counters
from fairamp_backend.registry.schema import events

# No user's name has a space, so nobody can pass for a master.
_ACTOR_PREFIX = "SCADA "
_sent = scada_set_points.c


def actor_of(master: str) -> str:
    return f"{_ACTOR_PREFIX}{master}"


def running_events(db: Connection, now_ms: int, *conditions: ColumnElement[bool]) -> list[Event]:
    query = select(events).where(stored.unfinished(now_ms), *conditions).order_by(events.c.created_ms)
    # SQLite's LIKE would ignore case.
    return [stored.to_event(row) for row in db.execute(query) if row.created_by.startswith(_ACTOR_PREFIX)]


def standing_of(db: Connection, order: SetPoint, now_ms: int) -> Standing:
    running = running_events(db, now_ms, events.c.node == order.node, events.c.kind == order.kind)
    last = db.execute(
        select(_sent.value_kw, _sent.sent_ms).where(_sent_by(order), _sent.kind == order.kind)
    ).first()
    return Standing(
        event=running[-1] if running else None,
        last=None if last is None else LastSent(last.value_kw, last.sent_ms),
        paused_until_ms=read_counters(db)[Counter.PAUSED_UNTIL_MS],
    )


def apply_set_point(db: Connection, order: SetPoint, size: NodeSize | None, now_ms: int) -> list[Event]:
    """Returns all of SCADA's events, as they then are."""
    # Under this lock, two workers cannot both start an event.
    advance(db, Counter.EVENTS, by=0)
    standing = standing_of(db, order, now_ms)
    if effect_of(order, standing, size, now_ms) is not Effect.NONE:
        _put_in_force(db, order, standing.event, now_ms)
    note_sent(db, order, now_ms)
    return running_events(db, now_ms)


def note_sent(db: Connection, order: SetPoint, now_ms: int) -> None:
    upsert(db, scada_set_points, [{**order._asdict(), "node": order.node or "", "sent_ms": now_ms}])


def has_anything_to_release(db: Connection, order: ReleaseOrder, at_ms: int) -> bool:
    remembered = select(_sent.kind).where(_sent_by(order), _sent.kind.in_(order.kinds))
    return bool(_released_by(db, order, at_ms)) or db.scalar(remembered) is not None


def apply_release(db: Connection, order: ReleaseOrder, at_ms: int) -> None:
    """Safe to repeat, and to apply late: it leaves alone what came after `at_ms`."""
    advance(db, Counter.EVENTS, by=0)
    for event in _released_by(db, order, at_ms):
        stored.release_event(db, event.id, actor_of(order.master), at_ms)
    db.execute(
        scada_set_points.delete().where(_sent_by(order), _sent.kind.in_(order.kinds), _sent.sent_ms <= at_ms)
    )


def release_unattended(db: Connection, silent_since_ms: int, now_ms: int) -> None:
    """No person ended these events, so a master that comes back and repeats its set-point is obeyed.

    A master may be back at another worker, which has yet to tell of the link. Its set-point shows it.
    """
    advance(db, Counter.EVENTS, by=0)
    if db.scalar(select(_sent.master).where(_sent.sent_ms > silent_since_ms).limit(1)) is not None:
        return
    for event in running_events(db, now_ms):
        stored.release_event(db, event.id, actor_of("link lost"), now_ms)
        in_force = (_sent.kind == event.kind) & (_sent.value_kw == event.value_at(now_ms))
        db.execute(scada_set_points.delete().where(_sent.node == (event.node or ""), in_force))


def _put_in_force(db: Connection, order: SetPoint, running: Event | None, now_ms: int) -> None:
    actor = actor_of(order.master)
    if running is not None and len(running.steps) < MAX_STEPS:
        # Another worker's clock may be a little ahead, and its step must not outlast this later one.
        at_ms = max(now_ms, running.steps[-1].time_ms if running.steps else running.starts_ms)
        stored.change_value(db, running.id, order.value_kw, actor, at_ms)
        changed = stored.to_event(stored.event_row(db, running.id))
        audit.record(db, now_ms, actor, "event.change", running.id, stored.summary_of(changed, at_ms))
        return
    if running is not None:
        stored.release_event(db, running.id, actor, now_ms)
    event = Event(
        stored.new_event_id(), order.value_kw, now_ms, node=order.node, kind=order.kind, unit=Unit.KW
    )
    stored.create_event(db, event, "Set-point from SCADA", actor, now_ms)


def _released_by(db: Connection, order: ReleaseOrder, at_ms: int) -> list[Event]:
    event = events.c
    return running_events(
        db, at_ms, event.node == order.node, event.kind.in_(order.kinds), event.created_ms <= at_ms
    )


def _sent_by(order: SetPoint | ReleaseOrder) -> ColumnElement[bool]:
    return (_sent.node == (order.node or "")) & (_sent.master == order.master)
