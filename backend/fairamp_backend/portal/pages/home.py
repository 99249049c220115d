"""The first page, and the past that it links to."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from fairamp_backend.portal.appliances import Fit, what_fits
from fairamp_backend.portal.household import Home, Household
from fairamp_backend.portal.life_support import LifeSupportRequest, last_request
from fairamp_backend.portal.offers import choices_a, offer_of
from fairamp_backend.portal.situation import Situation, Standing, situation_of
from fairamp_backend.portal.visit import Visit
from fairamp_backend.records.caps import changes_until
from fairamp_backend.rewards.documents.statement import Statement, render_statement
from fairamp_backend.rewards.ledger.results import rewards_of_account
from fairamp_backend.rewards.ledger.settlements import Settlement
from fairamp_backend.rewards.ledger.so_far import reward_so_far
from fairamp_backend.rewards.ledger.statements import statement_of_account
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.seasons import Season
from fairamp_shared.clock import DAY_MS

_RECENT_DAYS, _RECENT_CUTS = 7, 3
_PAST_DAYS, _PAST_CUTS = 30, 50
# The first page goes without its cuts rather than wait for a busy store.
_RECENT_WITHIN_S, _PAST_WITHIN_S = 0.05, 5
_MOST_SEASONS = 12
_CALM = (Standing.FREE, Standing.PROTECTED)
_RELOAD_S, _CALM_RELOAD_S = 30, 300


class _Reward(NamedTuple):
    """Without a settlement it is an estimate, and has no statement."""

    season: Season
    settlement: Settlement | None
    line: Line


class _Stored(NamedTuple):
    rewards: Sequence[_Reward]
    request: LifeSupportRequest | None
    turn_began_ms: int | None


async def show(visit: Visit) -> Response:
    backend, household, home = visit.site.backend, visit.household, visit.household.home
    if home is None:
        stored = await visit.site.ask(_stored, household, False, visit.now_ms)
        return visit.page("home", now=None, rewards=stored.rewards, reload_s=None)
    meter, control = home.customer.meter, backend.settings.control
    view = (await backend.live.meters([meter])).get(meter)
    now = situation_of(home, view, visit.now_ms, control.tripping == "strict")
    stored = await visit.site.ask(_stored, household, now.standing is Standing.TURN, visit.now_ms)
    cuts = None
    # While homes are limited, all of them come at once, and what to do now is all that they need.
    if now.standing in _CALM:
        cuts = await visit.site.cuts(meter, _since(visit, home, _RECENT_DAYS), _RECENT_CUTS, _RECENT_WITHIN_S)
    return visit.page(
        "home",
        now=now,
        fit=_fit(visit, now),
        turn_s=control.turn_s,
        returns_ms=_turn_ends_ms(now, stored.turn_began_ms, control.turn_s),
        cuts=cuts,
        days=_RECENT_DAYS,
        rewards=stored.rewards,
        request=stored.request,
        offer_a=offer_of(home.customer),
        may_offer=bool(choices_a(home.customer, visit.site.settings.most_offer_a)),
        reload_s=_CALM_RELOAD_S if now.standing in _CALM else _RELOAD_S,
    )


async def show_cuts(visit: Visit) -> Response:
    since_ms = _since(visit, visit.home, _PAST_DAYS)
    cuts = await visit.site.cuts(visit.home.customer.meter, since_ms, _PAST_CUTS, _PAST_WITHIN_S)
    return visit.page("cuts", cuts=cuts, days=_PAST_DAYS, most=_PAST_CUTS)


async def show_statement(visit: Visit) -> Response:
    season = visit.request.path_params["season"]
    if (statement := await visit.site.ask(_statement, visit.household.account.id, season)) is None:
        raise HTTPException(404)
    return HTMLResponse(render_statement(statement, visit.translator))


def _stored(db: Connection, household: Household, in_turn: bool, now_ms: int) -> _Stored:
    rewards = _rewards(db, household.account.id, now_ms)
    if household.home is None:
        return _Stored(rewards, None, None)
    meter, turn_began_ms = household.home.customer.meter, None
    # The record trails control a little, so its last change may be the one before the turn.
    for time_ms, change in changes_until(db, meter, now_ms, 1) if in_turn else ():
        turn_began_ms = time_ms if 0 in (change.cap_a or ()) else None
    return _Stored(rewards, last_request(db, household.account, meter), turn_began_ms)


def _rewards(db: Connection, account: str, now_ms: int) -> list[_Reward]:
    """A preview comes before our own estimate, so that the amount is the one on the statement."""
    rewards = [_Reward(*reward) for reward in rewards_of_account(db, account)[:_MOST_SEASONS]]
    previewed = any(reward.season.holds(now_ms) for reward in rewards)
    if not previewed and (so_far := reward_so_far(db, account, now_ms)):
        season, line = so_far
        rewards.insert(0, _Reward(season, None, line))
    return rewards


def _statement(db: Connection, account: str, season: str) -> Statement | None:
    for reward in rewards_of_account(db, account):
        if str(reward.season.id) == season:
            return statement_of_account(db, reward.settlement.id, account)
    return None


def _since(visit: Visit, home: Home, days: int) -> int:
    return max(home.from_ms, visit.now_ms - days * DAY_MS)


def _fit(visit: Visit, now: Situation) -> Fit | None:
    if not now.cap_a:
        return None
    cap_w = now.cap_a * visit.site.backend.settings.control.voltage_v
    return what_fits(cap_w, visit.site.settings.appliance_w)


def _turn_ends_ms(now: Situation, began_ms: int | None, turn_s: float) -> int | None:
    if began_ms is None:
        return None
    ends_ms = began_ms + round(turn_s * 1000)
    return min(ends_ms, now.ends_ms or ends_ms)
