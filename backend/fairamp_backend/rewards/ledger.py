"""The life of a settlement: asked for, worked out, and posted to the ledger or outdated.

A season has at most one settlement that is ready. Posting it outdates any that is still being worked out,
whose amounts due would rest on the ledger as it was. That is why settling twice pays once.
"""

from enum import StrEnum

import msgspec
from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.rewards.lines import Summary
from fairamp_backend.rewards.occasions import load_occasions
from fairamp_backend.rewards.schema import seasons, settlements
from fairamp_backend.rewards.seasons import Season, load_season, take_turn
from fairamp_backend.rewards.terms import digest, load_parties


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
    take_turn(db)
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


def outdate(db: Connection, season_id: int, cause: str, *states: SettlementState) -> None:
    """The season's settlements in these states; by default, all that could still be posted."""
    chosen = (
        settlements.c.season == season_id,
        settlements.c.state.in_(states or (*UNDER_WAY, SettlementState.READY)),
    )
    db.execute(settlements.update().where(*chosen).values(state=SettlementState.OUTDATED, problem=cause))


def move(db: Connection, settlement_id: int, state: SettlementState, /, **values: object) -> bool:
    """Change a settlement only if it is still in this state."""
    unchanged = settlements.c.id == settlement_id, settlements.c.state == state
    return db.execute(settlements.update().where(*unchanged).values(values)).rowcount == 1


def check_postable(db: Connection, season_id: int, settlement_id: int, kind: SettlementKind) -> None:
    """The slow half of posting, for a transaction that only reads."""
    season, settlement = load_season(db, season_id), load_settlement(db, settlement_id)
    if settlement.season != season_id:
        raise ConflictError(f'settlement {settlement_id} is not of the season "{season.name}"')
    if settlement.kind is not kind:
        closed = kind is SettlementKind.CLOSING or season.closed_ms is not None
        advice = "is closed: preview it again, and adjust" if closed else "is open: close it first"
        raise ConflictError(f'the season "{season.name}" {advice}')
    if settlement.state is SettlementState.POSTED:
        return
    if settlement.state is not SettlementState.READY:
        raise ConflictError(not_ready(settlement))
    _check_whole(db, season, settlement)
    if digest(load_parties(db, season)) != settlement.inputs:
        raise ConflictError("customers' terms have changed since this preview; preview the season again")
    if kind is SettlementKind.ADJUSTMENT and not (settlement.summary and settlement.summary.changed):
        raise ConflictError("no amount has changed, so there is nothing to adjust")


def post(db: Connection, settlement_id: int, by: str, now_ms: int) -> bool:
    """After `check_postable`. False if it was posted already."""
    take_turn(db)
    settlement = load_settlement(db, settlement_id)
    if settlement.state is SettlementState.POSTED:
        return False
    if settlement.state is not SettlementState.READY:
        raise ConflictError(not_ready(settlement))
    posted = {"state": SettlementState.POSTED, "posted_ms": now_ms, "posted_by": by}
    db.execute(settlements.update().where(settlements.c.id == settlement_id).values(posted))
    outdate(db, settlement.season, "the ledger has changed")
    if settlement.kind is SettlementKind.CLOSING:
        db.execute(seasons.update().where(seasons.c.id == settlement.season).values(closed_ms=now_ms))
    return True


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


def load_ledger(db: Connection, season_id: int) -> list[Settlement]:
    return load_settlements(
        db, settlements.c.season == season_id, settlements.c.state == SettlementState.POSTED
    )


def _check_whole(db: Connection, season: Season, settlement: Settlement) -> None:
    if settlement.started_ms < season.ends_ms:
        raise ConflictError(
            "this preview is from before the season's end; move the end, or wait, and preview again"
        )
    runs = [occasion.run for occasion in load_occasions(db, season.starts_ms, season.ends_ms)]
    if unfinished := [run for run in runs if run.ends_ms > settlement.started_ms]:
        raise ConflictError(
            f'the event "{unfinished[0].name}" was not over for this preview; preview again after it'
        )
    if len(runs) != len(settlement.measurements or ()):
        raise ConflictError("the season's events have changed since this preview; preview it again")
