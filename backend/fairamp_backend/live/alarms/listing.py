"""The list of alarms, the most pressing first."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection, case, func, select

from fairamp_backend.database.rows import page
from fairamp_backend.live.alarms.store import STANDING
from fairamp_backend.live.schema import alarms

# Somebody's supply is at stake, a limit is exceeded, or control is lost. The most pressing comes first.
_URGENT_KINDS = (
    "last_known_dark",
    "approval_needed",
    "life_support_ended",
    "life_support_moved",
    "removed_while_dark",
    "relay_stuck",
    "limit_not_held",
    "unresolved",
    "scada_lost_with_limit",
    "broker_down",
    "subscription_refused",
    "messages_down",
)
_URGENCY = {kind: rank for rank, kind in enumerate(_URGENT_KINDS)}
# Nothing is failing yet, but somebody has a choice to make.
_NOTICE_KINDS = ("rating_unknown", "certificates_expiring")


class Priority(StrEnum):
    URGENT = "urgent"
    WARNING = "warning"
    NOTICE = "notice"


@dataclass(frozen=True)
class AlarmRecord:
    id: int
    kind: str
    priority: Priority
    subject_kind: str
    subject: str
    detail: str
    raised_ms: int
    cleared_ms: int | None
    acknowledged_ms: int | None
    acknowledged_by: str | None


@dataclass(frozen=True)
class StandingAlarms:
    """Counts. An urgent alarm counts as `urgent` for as long as it stands."""

    standing: int
    unacknowledged: int
    urgent: int


def priority_of(kind: str) -> Priority:
    if kind in _URGENT_KINDS:
        return Priority.URGENT
    return Priority.NOTICE if kind in _NOTICE_KINDS else Priority.WARNING


def page_of_alarms(
    db: Connection, past: bool, subject: str | None, offset: int, limit: int
) -> tuple[list[AlarmRecord], int]:
    """The standing ones, the most pressing first; with `past`, all, the newest first. And their number."""
    column = alarms.c
    query = select(*(each for each in column if each.name != "worker"))
    if not past:
        query = query.where(STANDING).order_by(
            column.cleared_ms.is_not(None),
            case(_URGENCY, value=column.kind, else_=len(_URGENCY)),
            column.acknowledged_ms.is_not(None),
            column.kind.in_(_NOTICE_KINDS),
        )
    if subject is not None:
        query = query.where(column.subject == subject)
    rows, total = page(db, query.order_by(column.id.desc()), offset, limit)
    return [AlarmRecord(priority=priority_of(row.kind), **row._mapping) for row in rows], total


def unacknowledged_urgent(db: Connection) -> list[AlarmRecord]:
    """The most pressing first."""
    column = alarms.c
    query = (
        select(*(each for each in column if each.name != "worker"))
        .where(column.acknowledged_ms.is_(None), column.kind.in_(_URGENT_KINDS))
        .order_by(column.cleared_ms.is_not(None), case(_URGENCY, value=column.kind), column.id.desc())
    )
    return [AlarmRecord(priority=Priority.URGENT, **row._mapping) for row in db.execute(query)]


def count_alarms(db: Connection) -> StandingAlarms:
    is_urgent = alarms.c.kind.in_(_URGENT_KINDS)
    counts = select(func.count(), func.count(alarms.c.acknowledged_ms), func.count().filter(is_urgent))
    standing, acknowledged, urgent = db.execute(counts.where(STANDING)).one()
    return StandingAlarms(standing, standing - acknowledged, urgent)
