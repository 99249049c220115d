"""The record of meters whose interval data or suspect readings have changed, and so need measuring again."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, func, select

from fairamp_backend.database.lookups import in_parts
from fairamp_backend.rewards.schema import amendments, review

_row = amendments.c


def lock_amendments(db: Connection) -> None:
    """Call it first in a transaction that amends. Then no amendment with a lower id is still to come."""
    db.execute(review.update().values(id=review.c.id))


def amend(
    db: Connection, meters: Sequence[str], from_ms: int, until_ms: int, now_ms: int, by: str | None = None
) -> None:
    """`by` is an actor of the audit trail, if a person made the change."""
    change = amendments.insert().values(from_ms=from_ms, until_ms=until_ms, recorded_ms=now_ms, actor=by)
    for some in in_parts(meters):
        db.execute(change.values(meters=list(some)))


def last_amendment(db: Connection) -> int:
    return db.scalar(select(func.max(_row.id))) or 0


def amended(db: Connection, after_id: int, last_id: int, from_ms: int, until_ms: int) -> set[str]:
    query = select(_row.meters).where(_row.id > after_id, _row.id <= last_id, _touches(from_ms, until_ms))
    return {meter for meters in db.scalars(query) for meter in meters}


def amended_by(db: Connection, since_ms: int, from_ms: int, until_ms: int) -> dict[str, set[str]]:
    """By actor, the meters whose data in the range they have changed since the one time."""
    query = select(_row.meters, _row.actor).where(
        _row.recorded_ms >= since_ms, _row.actor.is_not(None), _touches(from_ms, until_ms)
    )
    changed: dict[str, set[str]] = defaultdict(set)
    for meters, actor in db.execute(query):
        changed[actor].update(meters)
    return dict(changed)


def is_amended(db: Connection, since_ms: int, from_ms: int, until_ms: int) -> bool:
    query = select(_row.id).where(_row.recorded_ms >= since_ms, _touches(from_ms, until_ms))
    return db.scalar(query.limit(1)) is not None


def _touches(from_ms: int, until_ms: int) -> ColumnElement[bool]:
    return (_row.from_ms < until_ms) & (_row.until_ms > from_ms)
