"""Raising, clearing and acknowledging alarms."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.live.schema import alarms, workers

STANDING = alarms.c.cleared_ms.is_(None) | alarms.c.acknowledged_ms.is_(None)


class AlarmKey(NamedTuple):
    """What is wrong, such as `relay_stuck`, with which node, gateway, meter or part of the system."""

    kind: str
    subject_kind: str
    subject: str


def reconcile(db: Connection, worker: str, present: Mapping[AlarmKey, str], now_ms: int) -> None:
    """Raise an alarm for each present cause, and clear the rest, except another living worker's."""
    others = set(db.scalars(select(workers.c.id))) - {worker}
    standing = {
        AlarmKey(row.kind, row.subject_kind, row.subject): row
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


def raise_once(db: Connection, kind: str, subject_kind: str, subject: str, detail: str, now_ms: int) -> None:
    """An alarm for an act, which has no lasting cause. It stands until it is acknowledged."""
    key = AlarmKey(kind, subject_kind, subject)
    times = {"raised_ms": now_ms, "cleared_ms": now_ms}
    db.execute(alarms.insert().values(**key._asdict(), **times, detail=detail, worker=""))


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
