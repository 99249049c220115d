"""Entering shadow and leaving it. Either ends the events and approvals of the nodes concerned."""

from collections.abc import Collection

from sqlalchemy import Connection, func, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import upsert
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.events import stop_events, unfinished_events
from fairamp_backend.registry.network import load_nodes
from fairamp_backend.registry.safeguards.approvals import given_approvals, withdraw
from fairamp_backend.registry.safeguards.schema import shadow_spans
from fairamp_backend.registry.safeguards.shadow import SYSTEM, load_shadow
from fairamp_backend.registry.safeguards.shadow_plans import inheriting, plan_change
from fairamp_backend.registry.schema import FOREVER_MS

_span = shadow_spans.c


def enter_shadow(db: Connection, node: str | None, by: str, now_ms: int) -> None:
    """Safe to repeat."""
    _lock(db)
    _take_in(db, by, now_ms)
    _open_spans(db, plan_change(db, node, True, now_ms).nodes, node or "system", by, now_ms)


def leave_shadow(
    db: Connection, node: str | None, fingerprint: str, reason: str, by: str, now_ms: int
) -> None:
    """`fingerprint` is that of the change which the admin has seen."""
    _lock(db)
    _take_in(db, by, now_ms)
    change = plan_change(db, node, False, now_ms)
    if load_shadow(db).held or not change.nodes or change.fingerprint() != fingerprint:
        raise ConflictError("something has changed since the preview; preview it again")
    stop_events(db, [event.id for event in change.events], now_ms)
    _withdraw_approvals(db, change.nodes | change.above, by, now_ms)
    for part in in_parts([each or SYSTEM for each in change.nodes]):
        lasting = shadow_spans.update().where(_span.node.in_(part), _span.until_ms == FOREVER_MS)
        db.execute(lasting.values(until_ms=now_ms))
    detail = f"{change.homes:,} homes can now be capped; {_stopped(change.events)}. {reason}"
    audit.record(db, now_ms, by, "shadow.leave", node or "system", detail)


def hold_in_shadow(db: Connection, held: bool, now_ms: int) -> None:
    """At a start. Taking the setting away lets an admin leave shadow, and leaves nothing by itself."""
    if held:
        enter_shadow(db, None, "settings", now_ms)
    if held != load_shadow(db).held:
        advance(db, Counter.SAFEGUARDS)
        whole_system = (_span.node == SYSTEM) & (_span.until_ms == FOREVER_MS)
        db.execute(shadow_spans.update().where(whole_system).values(held=held))
        audit.record(db, now_ms, "settings", "shadow.hold" if held else "shadow.unhold", "system")


def take_in_new_nodes(db: Connection, now_ms: int) -> None:
    _lock(db)
    _take_in(db, "network change", now_ms)


def _take_in(db: Connection, by: str, now_ms: int) -> None:
    found = inheriting(db, load_nodes(db))
    _open_spans(db, found, min(map(str, found), default=""), by, now_ms)


def _open_spans(db: Connection, nodes: Collection[str | None], subject: str, by: str, now_ms: int) -> None:
    if not nodes:
        return
    events = [event for event in unfinished_events(db, now_ms) if event.node in nodes]
    stop_events(db, [event.id for event in events], now_ms)
    _withdraw_approvals(db, nodes, by, now_ms)
    # Later than every end, whatever the clock of another worker said, so that spans keep their order.
    last_end_ms = db.scalar(select(func.max(_span.until_ms)).where(_span.until_ms < FOREVER_MS))
    span = {"from_ms": max(now_ms, (last_end_ms or 0) + 1), "until_ms": FOREVER_MS, "held": False}
    upsert(db, shadow_spans, [{"node": node or SYSTEM, **span} for node in nodes])
    count = sum(node is not None for node in nodes)
    audit.record(db, now_ms, by, "shadow.enter", subject, f"nodes: {count:,}; {_stopped(events)}")


def _withdraw_approvals(db: Connection, nodes: Collection[str | None], by: str, now_ms: int) -> None:
    for approval in given_approvals(db, now_ms):
        if approval.node in nodes:
            withdraw(db, approval.id, by, now_ms)


def _lock(db: Connection) -> None:
    """No node, event or approval can slip in meanwhile. The order is that of every other change."""
    advance(db, Counter.NETWORK, by=0)
    advance(db, Counter.EVENTS, by=0)
    advance(db, Counter.SAFEGUARDS)


def _stopped(events: list[Event]) -> str:
    return f"stopped {', '.join(event.id for event in events) or 'no event'}"
