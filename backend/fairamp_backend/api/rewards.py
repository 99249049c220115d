"""Routes for seasons: their tariff, and previewing, closing and adjusting them."""

import msgspec
from fastapi import APIRouter

from fairamp_backend.access import audit
from fairamp_backend.access.roles import Caller
from fairamp_backend.api import rewards_bodies as bodies
from fairamp_backend.api import rewards_intervals
from fairamp_backend.api.fields import Page, Paging, PathNumber, from_ms, to_ms
from fairamp_backend.api.guard import Accountant, Context, Reader
from fairamp_backend.api.rewards_bodies import (
    NewSeason,
    Posting,
    RewardSeason,
    SeasonSettlement,
    SeasonTariff,
)
from fairamp_backend.rewards import seasons
from fairamp_backend.rewards.ledger import posting, settlements
from fairamp_backend.rewards.ledger.estimates import estimate_cost
from fairamp_backend.rewards.ledger.pruning import prune
from fairamp_backend.rewards.ledger.settlements import (
    SettlementKind,
    load_season_with_settlements,
)
from fairamp_backend.rewards.pricing.estimate import PlannedReduction
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.service.backend import Backend

router = APIRouter(prefix="/rewards", tags=["rewards"])
router.include_router(rewards_intervals.router)


@router.get("/tariff")
def read_tariff(_: Reader, backend: Context) -> SeasonTariff:
    """That of the latest season, or the defaults: where a new season's tariff starts from."""
    found = backend.database.ask(seasons.load_seasons)
    return SeasonTariff.of(found[0].tariff if found else Tariff())


@router.post("/estimates")
def estimate_event_cost(body: bodies.PlannedEvent, _: Reader, backend: Context) -> bodies.CostEstimate:
    """What a planned event would cost under its season's tariff. Nothing is stored."""
    starts_ms = backend.clock.now_ms() if body.starts is None else to_ms(body.starts)
    plan = PlannedReduction(body.hours, body.load_a, body.reduced_a, body.reduced_kw)
    return bodies.CostEstimate.model_validate(backend.database.ask(estimate_cost, starts_ms, plan))


@router.get("/seasons")
def list_seasons(_: Reader, backend: Context, window: Paging) -> Page[RewardSeason]:
    """Latest first."""
    with backend.database.read() as db:
        found = seasons.load_seasons(db)
        shown = found[window.offset : window.offset + window.limit]
        items = [RewardSeason.of(*load_season_with_settlements(db, season.id)) for season in shown]
    return Page(items=items, total=len(found))


@router.post("/seasons", status_code=201)
def create_season(body: NewSeason, caller: Accountant, backend: Context) -> RewardSeason:
    """It pays for the events that start in it. Seasons may not overlap."""
    season = body.to_season()
    with backend.database.write() as db:
        season_id = seasons.add_season(db, season)
        audit.record(
            db, backend.clock.now_ms(), caller.name, "season.create", str(season_id), _in_words(season)
        )
        return RewardSeason.of(*load_season_with_settlements(db, season_id))


@router.get("/seasons/{season}")
def read_season(season: PathNumber, _: Reader, backend: Context) -> RewardSeason:
    return RewardSeason.of(*backend.database.ask(load_season_with_settlements, season))


@router.put("/seasons/{season}")
def change_season(season: PathNumber, body: NewSeason, caller: Accountant, backend: Context) -> RewardSeason:
    """Only while it is open. Its preview becomes outdated."""
    changed = body.to_season(season)
    with backend.database.write() as db:
        seasons.change_season(db, changed)
        settlements.outdate(db, season, "the season was changed")
        audit.record(
            db, backend.clock.now_ms(), caller.name, "season.change", str(season), _in_words(changed)
        )
        return RewardSeason.of(*load_season_with_settlements(db, season))


@router.delete("/seasons/{season}", status_code=204)
def remove_season(season: PathNumber, caller: Accountant, backend: Context) -> None:
    """Only while it is open."""
    with backend.database.write() as db:
        seasons.remove_season(db, season)
        settlements.outdate(db, season, "the season was removed")
        audit.record(db, backend.clock.now_ms(), caller.name, "season.remove", str(season))
    prune(backend.database, season)


@router.post("/seasons/{season}/previews", status_code=202)
def preview_season(season: PathNumber, caller: Accountant, backend: Context) -> SeasonSettlement:
    """Start working it out, then read the settlement until it is ready. If closed, it finds what is due."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        settlement = settlements.ask_for_preview(db, season, now_ms)
        audit.record(db, now_ms, caller.name, "season.preview", str(season))
        return SeasonSettlement.of(settlements.load_settlement(db, settlement))


@router.post("/seasons/{season}/close")
def close_season(season: PathNumber, body: Posting, caller: Accountant, backend: Context) -> RewardSeason:
    """Post the preview to the ledger, for good. Safe to repeat."""
    return _post(backend, caller, season, body.settlement, SettlementKind.CLOSING)


@router.post("/seasons/{season}/adjust")
def adjust_season(season: PathNumber, body: Posting, caller: Accountant, backend: Context) -> RewardSeason:
    """Post the differences that a preview of a closed season has found. Safe to repeat.

    Whoever backdated a change that it pays for is refused: a second person must post it.
    """
    return _post(backend, caller, season, body.settlement, SettlementKind.ADJUSTMENT)


def _post(
    backend: Backend, caller: Caller, season: int, settlement: int, kind: SettlementKind
) -> RewardSeason:
    backend.database.ask(posting.check_postable, season, settlement, kind)
    now_ms = backend.clock.now_ms()
    action = "season.close" if kind is SettlementKind.CLOSING else "season.adjust"
    with backend.database.write() as db:
        if posting.post(db, settlement, caller.name, now_ms):
            posted = settlements.load_settlement(db, settlement)
            due = (
                f"{posted.summary.due:f} due to {posted.summary.changed:,} customers"
                if posted.summary
                else ""
            )
            audit.record(
                db, now_ms, caller.name, action, str(season), f"{settlements.reference(posted)}: {due}"
            )
        return RewardSeason.of(*load_season_with_settlements(db, season))


def _in_words(season: seasons.Season) -> str:
    span = f"{from_ms(season.starts_ms):%Y-%m-%d %H:%M} to {from_ms(season.ends_ms):%Y-%m-%d %H:%M} UTC"
    return f"{season.name}, {span}, tariff {msgspec.json.encode(season.tariff).decode()}"
