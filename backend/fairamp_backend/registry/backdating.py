"""The record of who changed a meter's past, on which rewards may already have been paid."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection, func, select

from fairamp_backend.database.rows import insert_many
from fairamp_backend.registry.schema import backdatings

_row = backdatings.c


def record_backdating(
    db: Connection, meters: Iterable[str], effective_ms: int, by: str, now_ms: int, placed: bool = False
) -> None:
    """Nothing is recorded of a change that takes effect now or later."""
    if effective_ms < now_ms:
        rows = [(meter, effective_ms, placed, now_ms, by) for meter in meters]
        insert_many(db, backdatings, ("meter", "effective_ms", "placed", "recorded_ms", "actor"), rows)


def last_backdating(db: Connection) -> int:
    """Changes of the network are made one at a time, so none with a lower id is still to come."""
    return db.scalar(select(func.max(_row.id))) or 0


def moved_by_backdating(db: Connection, after_id: int, last_id: int, at_ms: int) -> set[str]:
    """The meters whose place in the network at that time these backdatings may have changed."""
    query = select(_row.meter).where(
        _row.id > after_id, _row.id <= last_id, _row.placed, _row.effective_ms <= at_ms
    )
    return set(db.scalars(query))


def backdated_by(db: Connection, since_ms: int, before_ms: int) -> dict[str, set[str]]:
    """By meter, the actors who since the one time have changed its past before the other."""
    query = select(_row.meter, _row.actor).where(_row.recorded_ms >= since_ms, _row.effective_ms < before_ms)
    actors = defaultdict(set)
    for meter, actor in db.execute(query):
        actors[meter].add(actor)
    return dict(actors)
