"""Removing previews and measurements that nothing refers to any more."""

import time

from sqlalchemy import Column, Connection, func, select

from fairamp_backend.database.engine import Database
from fairamp_backend.rewards.ledger.settlements import SettlementState, load_settlements
from fairamp_backend.rewards.measuring.measurements import being_followed, with_corrections
from fairamp_backend.rewards.schema import lines, measurements, seasons, settlements, sums
from fairamp_backend.rewards.seasons import lock_seasons

_DEAD = (SettlementState.FAILED, SettlementState.OUTDATED)
_ROWS_PER_DELETE = 20_000


def prune(database: Database, season_id: int) -> None:
    """Also after the season itself has been removed."""
    dead_settlements, dead_measurements = database.run(_unused, season_id)
    for owner, key, ids in (
        (settlements, lines.c.settlement, dead_settlements),
        (measurements, sums.c.measurement, dead_measurements),
    ):
        for dead in ids:
            while database.run(_delete_some, key, dead):
                time.sleep(0.05)  # SQLite has no queue of writers; this lets the running system in.
            with database.write() as db:
                db.execute(owner.delete().where(owner.c.id == dead))


def _unused(db: Connection, season_id: int) -> tuple[list[int], list[int]]:
    lock_seasons(db)
    of_season = load_settlements(db, settlements.c.season == season_id)
    alive = [settlement for settlement in of_season if settlement.state not in _DEAD]
    dead = [settlement.id for settlement in of_season if settlement.state in _DEAD]
    if any(settlement.state is SettlementState.RUNNING for settlement in alive):
        return dead, []
    own = measurements.c.season == season_id
    used = {measurement for settlement in alive for measurement in settlement.measurements or ()}
    if db.scalar(select(seasons.c.id).where(seasons.c.id == season_id)) is not None:
        whole = measurements.c.complete & measurements.c.corrects.is_(None)
        latest = select(func.max(measurements.c.id)).where(own, whole).group_by(measurements.c.event)
        for measurement in db.scalars(latest).all():
            used.update(with_corrections(db, measurement))
        used.update(db.scalars(select(measurements.c.id).where(own, being_followed())))
    unused = [found for found in db.scalars(select(measurements.c.id).where(own)) if found not in used]
    # From now on nobody takes their rows for whole.
    db.execute(
        measurements.update().where(measurements.c.id.in_(unused)).values(complete=False, followed_ms=None)
    )
    return dead, unused


def _delete_some(db: Connection, key: Column[object], owner: int) -> bool:
    """Returns whether there may be more."""
    table = key.table
    some = select(table.c.meter).where(key == owner).limit(_ROWS_PER_DELETE)
    deleted = db.execute(table.delete().where(key == owner, table.c.meter.in_(some))).rowcount
    return deleted >= _ROWS_PER_DELETE
