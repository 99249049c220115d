"""Posting a preview to the ledger, and what forbids it."""

from sqlalchemy import Connection

from fairamp_backend.access.persons import person_behind
from fairamp_backend.foundation.errors import ConflictError, ForbiddenError
from fairamp_backend.rewards.ledger.parties import digest, load_parties
from fairamp_backend.rewards.ledger.settlements import (
    Settlement,
    SettlementKind,
    SettlementState,
    load_settlement,
    not_ready,
    outdate,
)
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.schema import seasons, settlements
from fairamp_backend.rewards.seasons import Season, load_season, lock_seasons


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
    lock_seasons(db)
    settlement = load_settlement(db, settlement_id)
    if settlement.state is SettlementState.POSTED:
        return False
    if settlement.state is not SettlementState.READY:
        raise ConflictError(not_ready(settlement))
    _check_second_person(db, settlement, by)
    posted = {"state": SettlementState.POSTED, "posted_ms": now_ms, "posted_by": by}
    db.execute(settlements.update().where(settlements.c.id == settlement_id).values(posted))
    outdate(db, settlement.season, "the ledger has changed")
    if settlement.kind is SettlementKind.CLOSING:
        db.execute(seasons.update().where(seasons.c.id == settlement.season).values(closed_ms=now_ms))
    return True


def _check_second_person(db: Connection, settlement: Settlement, by: str) -> None:
    person = person_behind(db, by)
    backdaters = settlement.summary.backdated_by if settlement.summary else ()
    if any(person_behind(db, actor) == person for actor in backdaters):
        through = "" if person == by else f", and {by} counts as that person"
        raise ForbiddenError(
            f"this adjustment comes from changes that {person} backdated into the closed season{through}; "
            "somebody else must check it and post it"
        )


def _check_whole(db: Connection, season: Season, settlement: Settlement) -> None:
    if settlement.started_ms < season.ends_ms:
        raise ConflictError(
            "this preview is from before the season's end; move the end, or wait, and preview again"
        )
    spans = [event.span for event in load_payable_events(db, season.starts_ms, season.ends_ms)]
    if unfinished := [span for span in spans if span.ends_ms > settlement.started_ms]:
        raise ConflictError(
            f'the event "{unfinished[0].name}" was not over for this preview; preview again after it'
        )
    if settlement.summary is None or len(spans) != settlement.summary.events:
        raise ConflictError("the season's events have changed since this preview; preview it again")
