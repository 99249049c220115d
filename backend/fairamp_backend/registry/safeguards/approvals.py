"""A second person's approval of more dark homes than the disconnection budget allows."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.persons import person_behind
from fairamp_backend.curtailment.limits.budget import Approval, ApprovalRequest
from fairamp_backend.foundation.errors import ConflictError, ForbiddenError, NotFoundError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.schema import FOREVER_MS, approvals, events, nodes
from fairamp_shared.clock import HOUR_MS

# A standing limit never ends, and today's approval says nothing about next winter's shortage.
STANDING_APPROVAL_MS = 24 * HOUR_MS
# Load wanders, and nobody should be asked again for each further home.
_MARGIN_SHARE = 0.1
_LEAST_MARGIN_HOMES = 5


@dataclass(frozen=True)
class GivenApproval:
    """`until_ms` is None for an event that runs until it is released."""

    id: int
    node: str | None
    event: str | None
    homes: int
    approved_by: str
    approved_ms: int
    until_ms: int | None


def load_approvals(db: Connection, now_ms: int) -> list[Approval]:
    return [Approval(given.node, given.event, given.homes) for given in given_approvals(db, now_ms)]


def given_approvals(db: Connection, now_ms: int) -> list[GivenApproval]:
    """Those in force, oldest first; one at most for each event, and for each node's standing limits."""
    query = select(approvals).outerjoin(events, events.c.id == approvals.c.event).order_by(approvals.c.id)
    event_goes_on = events.c.stopped_ms.is_(None) & (events.c.ends_ms.is_(None) | (events.c.ends_ms > now_ms))
    return [
        GivenApproval(**{**row._mapping, "until_ms": None if row.until_ms == FOREVER_MS else row.until_ms})
        for row in db.execute(query.where(approvals.c.until_ms > now_ms, event_goes_on))
    ]


def homes_with_margin(request: ApprovalRequest) -> int:
    margin = max(_LEAST_MARGIN_HOMES, round(request.homes * _MARGIN_SHARE))
    return min(request.homes + margin, request.homes_under_limit)


def authors_of(db: Connection, node: str | None, event: str | None) -> list[str]:
    """The persons who may not approve this event or, with no event, the node's standing limits."""
    if event is None:
        actors = db.scalar(select(nodes.c.limit_authors).where(nodes.c.id == node))
    else:
        actors = db.scalar(select(events.c.authors).where(events.c.id == event))
    return sorted({person_behind(db, actor) for actor in actors or ()})


def approve(db: Connection, wanted: Sequence[Approval], by: str, now_ms: int) -> list[GivenApproval]:
    """All or none. Each replaces an earlier approval of the same limit."""
    # Changes of limits lock these two, so none can slip in between the check of the authors and the approval.
    advance(db, Counter.NETWORK, by=0)
    advance(db, Counter.EVENTS, by=0)
    advance(db, Counter.SAFEGUARDS)
    person = person_behind(db, by)
    for approval in wanted:
        limit = limit_name(approval.node, approval.event)
        if person in authors_of(db, approval.node, approval.event):
            through = "" if person == by else f", and {by} counts as that person"
            raise ForbiddenError(
                f"{limit} was set or changed by {person}{through}; somebody else must approve"
            )
        until_ms = _end_of(db, approval, now_ms)
        _end(db, _of_limit(approval.node, approval.event), now_ms)
        db.execute(
            approvals.insert().values(
                node=approval.node,
                event=approval.event,
                homes=approval.homes,
                approved_by=by,
                approved_ms=now_ms,
                until_ms=until_ms,
            )
        )
        detail = f"up to {approval.homes:,} homes may be dark for {limit}"
        audit.record(db, now_ms, by, "approval.give", approval.event or approval.node or "", detail)
    limits = {(approval.node, approval.event) for approval in wanted}
    return [given for given in given_approvals(db, now_ms) if (given.node, given.event) in limits]


def withdraw(db: Connection, approval_id: int, by: str, now_ms: int) -> None:
    """Safe to repeat."""
    advance(db, Counter.SAFEGUARDS)
    row = db.execute(select(approvals).where(approvals.c.id == approval_id)).first()
    if row is None:
        raise NotFoundError(f"there is no approval {approval_id}")
    if _end(db, approvals.c.id == approval_id, now_ms):
        detail = f"{row.homes:,} homes, approved by {row.approved_by}"
        audit.record(db, now_ms, by, "approval.withdraw", row.event or row.node, detail)


def lapse(db: Connection, node: str | None, event: str | None, by: str, now_ms: int) -> None:
    """The limit is no longer the one that was approved."""
    advance(db, Counter.SAFEGUARDS)
    if _end(db, _of_limit(node, event), now_ms):
        detail = f"{limit_name(node, event)} was tightened or removed"
        audit.record(db, now_ms, by, "approval.lapse", event or node or "", detail)


def limit_name(node: str | None, event: str | None) -> str:
    return f'the standing limit of node "{node}"' if event is None else f'event "{event}"'


def _end_of(db: Connection, approval: Approval, now_ms: int) -> int:
    """An event's end as it is now: whoever extends the event does not thereby extend its approval."""
    if approval.event is None:
        return now_ms + STANDING_APPROVAL_MS
    event = db.execute(select(events).where(events.c.id == approval.event)).one()
    until_ms: int = FOREVER_MS if event.ends_ms is None else event.ends_ms
    if event.stopped_ms is not None or until_ms <= now_ms:
        raise ConflictError(f'event "{approval.event}" is over')
    return until_ms


def _of_limit(node: str | None, event: str | None) -> ColumnElement[bool]:
    if event is None:
        return approvals.c.event.is_(None) & (approvals.c.node == node)
    return approvals.c.event == event


def _end(db: Connection, which: ColumnElement[bool], now_ms: int) -> bool:
    # An end of 0 is final, whatever the clock of another worker says.
    ended = approvals.update().where(which, approvals.c.until_ms > now_ms).values(until_ms=0)
    return db.execute(ended).rowcount > 0
