"""The life of a settlement: asked for, worked out, and posted to the ledger or outdated.

A season has at most one settlement that is ready. Posting it outdates any that is still being worked out,
whose amounts due would rest on the ledger as it was. That is why settling twice pays once.
"""

from enum import StrEnum

import msgspec
from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.rewards.pricing.lines import Summary
from fairamp_backend.rewards.schema import settlements
from fairamp_backend.rewards.seasons import Season, load_season, lock_seasons


class SettlementKind(StrEnum):
    CLOSING = "closing"
    ADJUSTMENT = "adjustment"


class SettlementState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    READY = "ready"
    FAILED = "failed"
    OUTDATED = "outdated"
    POSTED = "posted"


UNDER_WAY = (SettlementState.WAITING, SettlementState.RUNNING)


class Settlement(Struct, frozen=True):
    """It covers the events that were over at `started_ms`. `inputs` is a digest of the terms that it used."""

    id: int
    season: int
    kind: SettlementKind
    state: SettlementState
    progress: float
    problem: str | None
    started_ms: int
    inputs: str | None
    measurements: list[int] | None
    summary: Summary | None
    posted_ms: int | None
    posted_by: str | None


def ask_for_preview(db: Connection, season_id: int, now_ms: int) -> int:
    """It takes the place of one that is under way."""
    lock_seasons(db)
    kind = (
        SettlementKind.CLOSING if load_season(db, season_id).closed_ms is None else SettlementKind.ADJUSTMENT
    )
    outdate(db, season_id, "another preview was started", *UNDER_WAY)
    insert = settlements.insert().values(
        season=season_id,
        kind=kind,
        state=SettlementState.WAITING,
        progress=0,
        started_ms=now_ms,
        updated_ms=now_ms,
    )
    settlement_id: int = db.execute(insert.returning(settlements.c.id)).scalar_one()
    return settlement_id


def outdate(db: Connection, season_id: int, reason: str, *states: SettlementState) -> None:
    """The season's settlements in these states; by default, all that could still be posted."""
    chosen = (
        settlements.c.season == season_id,
        settlements.c.state.in_(states or (*UNDER_WAY, SettlementState.READY)),
    )
    db.execute(settlements.update().where(*chosen).values(state=SettlementState.OUTDATED, problem=reason))


def move(db: Connection, settlement_id: int, state: SettlementState, /, **values: object) -> bool:
    """Change a settlement only if it is still in this state."""
    unchanged = settlements.c.id == settlement_id, settlements.c.state == state
    return db.execute(settlements.update().where(*unchanged).values(values)).rowcount == 1


def reference(settlement: Settlement) -> str:
    """With the meter, it names one entry of the ledger, so that billing can refuse to book it twice."""
    return f"S{settlement.season}-{settlement.id}"


def not_ready(settlement: Settlement) -> str:
    if settlement.state in UNDER_WAY:
        return f"settlement {settlement.id} is still being worked out"
    return (
        f"settlement {settlement.id} is {settlement.state} ({settlement.problem}); preview the season again"
    )


def load_settlement(db: Connection, settlement_id: int) -> Settlement:
    if not (found := load_settlements(db, settlements.c.id == settlement_id)):
        raise NotFoundError(
            f"there is no settlement {settlement_id}; a preview is dropped once it is outdated"
        )
    return found[0]


def load_settlements(db: Connection, *conditions: ColumnElement[bool]) -> list[Settlement]:
    """Oldest first."""
    rows = db.execute(select(settlements).where(*conditions).order_by(settlements.c.id))
    return [msgspec.convert(row, Settlement, from_attributes=True) for row in rows]


def load_season_with_settlements(db: Connection, season_id: int) -> tuple[Season, list[Settlement]]:
    return load_season(db, season_id), load_settlements(db, settlements.c.season == season_id)


def load_ledger(db: Connection, season_id: int) -> list[Settlement]:
    return load_settlements(
        db, settlements.c.season == season_id, settlements.c.state == SettlementState.POSTED
    )
