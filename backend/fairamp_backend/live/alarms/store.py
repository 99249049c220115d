<<<<<<< Updated upstream
"""Alarms. One stays on the list until its cause is gone and somebody has acknowledged it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from fairamp_backend.database.rows import page
=======
"""Raising, clearing and acknowledging alarms."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

>>>>>>> Stashed changes
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.live.schema import alarms, workers

STANDING = alarms.c.cleared_ms.is_(None) | alarms.c.acknowledged_ms.is_(None)


<<<<<<< Updated upstream
# Homes are dark or about to be, a limit is exceeded, or control is lost.
_URGENT_KINDS = (
    "approval_needed",
    "limit_not_held",
    "unresolved",
    "last_known_dark",
    "relay_stuck",
    "broker_down",
)
# Nothing is failing yet, but somebody has a choice to make.
_NOTICE_KINDS = ("budget_not_chosen", "rating_unknown", "certificates_expiring")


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
    """Counts. `urgent` ones are those whose cause lasts."""

    standing: int
    unacknowledged: int
    urgent: int


class Cause(NamedTuple):
=======
class AlarmKey(NamedTuple):
>>>>>>> Stashed changes
    """What is wrong, such as `relay_stuck`, with which node, gateway, meter or part of the system."""

    kind: str
    subject_kind: str
    subject: str


<<<<<<< Updated upstream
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
            column.kind.not_in(_URGENT_KINDS),
            column.acknowledged_ms.is_not(None),
            column.kind.in_(_NOTICE_KINDS),
        )
    if subject is not None:
        query = query.where(column.subject == subject)
    rows, total = page(db, query.order_by(column.id.desc()), offset, limit)
    return [AlarmRecord(priority=priority_of(row.kind), **row._mapping) for row in rows], total


def count_alarms(db: Connection) -> StandingAlarms:
    is_urgent = alarms.c.kind.in_(_URGENT_KINDS) & alarms.c.cleared_ms.is_(None)
    counts = select(func.count(), func.count(alarms.c.acknowledged_ms), func.count().filter(is_urgent))
    standing, acknowledged, urgent = db.execute(counts.where(STANDING)).one()
    return StandingAlarms(standing, standing - acknowledged, urgent)


def reconcile(db: Connection, worker: str, present: Mapping[Cause, str], now_ms: int) -> None:
    """Raise an alarm for each present cause, and clear the rest, except another living worker's."""
    others = set(db.scalars(select(workers.c.id))) - {worker}
    standing = {
        Cause(row.kind, row.subject_kind, row.subject): row
=======
def reconcile(db: Connection, worker: str, present: Mapping[AlarmKey, str], now_ms: int) -> None:
    """Raise an alarm for each present cause, and clear the rest, except another living worker's."""
    others = set(db.scalars(select(workers.c.id))) - {worker}
    standing = {
        AlarmKey(row.kind, row.subject_kind, row.subject): row
>>>>>>> Stashed changes
        for row in db.execute(select(alarms).where(STANDING).order_by(alarms.c.id))
    }
    # A cause that returns before it was acknowledged is the same alarm, so flapping cannot flood the list.
    new = [
        {**cause._asdict(), "detail": detail, "worker": worker, "raised_ms": now_ms}
        for cause, detail in present.items()
        if cause not in standing
    ]
    changed = []
    for cause, row in standing.items():
        if row.cleared_ms is None and row.worker in others:
            continue
        if cause in present and (row.cleared_ms, row.detail, row.worker) != (None, present[cause], worker):
            changed.append({"alarm": row.id, "cleared_ms": None, "detail": present[cause], "worker": worker})
        elif cause not in present and row.cleared_ms is None:
            changed.append({"alarm": row.id, "cleared_ms": now_ms, "detail": row.detail, "worker": worker})
    if new:
        db.execute(alarms.insert(), new)
    if changed:
        db.execute(alarms.update().where(alarms.c.id == bindparam("alarm")), changed)


<<<<<<< Updated upstream
=======
def raise_once(db: Connection, kind: str, subject_kind: str, subject: str, detail: str, now_ms: int) -> None:
    """An alarm for an act, which has no lasting cause. It stands until it is acknowledged."""
    key = AlarmKey(kind, subject_kind, subject)
    times = {"raised_ms": now_ms, "cleared_ms": now_ms}
    db.execute(alarms.insert().values(**key._asdict(), **times, detail=detail, worker=""))


>>>>>>> Stashed changes
def forget_alarms_before(db: Connection, time_ms: int) -> None:
    db.execute(alarms.delete().where(alarms.c.cleared_ms < time_ms, alarms.c.acknowledged_ms.is_not(None)))


def acknowledge(db: Connection, alarm_id: int, by: str, now_ms: int) -> str:
    """Returns what the alarm is about. The first acknowledgement is the one that is kept."""
    row = db.execute(select(alarms).where(alarms.c.id == alarm_id)).first()
    if row is None:
        raise NotFoundError(f"there is no alarm {alarm_id}")
    if row.acknowledged_ms is None:
        db.execute(
            alarms.update().where(alarms.c.id == alarm_id).values(acknowledged_ms=now_ms, acknowledged_by=by)
        )
    return f"{row.kind} of {row.subject}"
