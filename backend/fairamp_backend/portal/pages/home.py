"""The first page, and the past that it links to."""

from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from fairamp_backend.portal.appliances import Fit, what_fits
from fairamp_backend.portal.household import Home
from fairamp_backend.portal.life_support import last_request
from fairamp_backend.portal.offers import choices_a, offer_of
from fairamp_backend.portal.rewards import Reward, find_statement, load_rewards
from fairamp_backend.portal.situation import Situation, Standing, situation_of
from fairamp_backend.portal.visit import Visit
from fairamp_backend.records.caps import changes_until
from fairamp_backend.rewards.documents.statement import render_statement
from fairamp_shared.clock import DAY_MS

_RECENT_DAYS, _RECENT_CUTS = 7, 3
_PAST_DAYS, _PAST_CUTS = 30, 50
# The first page goes without its cuts rather than wait for a busy store.
_RECENT_WITHIN_S, _PAST_WITHIN_S = 0.05, 5
_CALM = (Standing.FREE, Standing.PROTECTED)
_RELOAD_S, _CALM_RELOAD_S = 30, 300


async def show(visit: Visit) -> Response:
    backend, household, home = visit.site.backend, visit.household, visit.household.home
    if home is None:
        return visit.page("home", now=None, rewards=await _rewards(visit, in_shortage=False), reload_s=None)
    meter, control = home.customer.meter, backend.settings.control
    view = (await backend.live.meters([meter])).get(meter)
    now = situation_of(home, view, visit.now_ms, control.tripping == "strict")
    cuts = None
    # While homes are limited, all of them come at once, and what to do now is all that they need.
    if now.standing in _CALM:
        cuts = await visit.site.cuts(meter, _since(visit, home, _RECENT_DAYS), _RECENT_CUTS, _RECENT_WITHIN_S)
    return visit.page(
        "home",
        now=now,
        fit=_fit(visit, now),
        turn_s=control.turn_s,
        returns_ms=await _turn_ends_ms(visit, now, control.turn_s),
        cuts=cuts,
        days=_RECENT_DAYS,
        rewards=await _rewards(visit, in_shortage=now.standing not in _CALM),
        request=await visit.site.ask(last_request, household.account, meter),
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
    if (statement := await visit.site.ask(find_statement, visit.household.account.id, season)) is None:
        raise HTTPException(404)
    return HTMLResponse(render_statement(statement, visit.translator))


async def _rewards(visit: Visit, in_shortage: bool) -> list[Reward]:
    site, account = visit.site, visit.household.account.id
    rewards = site.recent_rewards.get(account, visit.now_ms) if in_shortage else None
    if rewards is None:
        rewards = await site.ask(load_rewards, account, visit.now_ms)
        site.recent_rewards.keep(account, rewards, visit.now_ms)
    return rewards


def _since(visit: Visit, home: Home, days: int) -> int:
    return max(home.from_ms, visit.now_ms - days * DAY_MS)


def _fit(visit: Visit, now: Situation) -> Fit | None:
    if not now.cap_a:
        return None
    cap_w = now.cap_a * visit.site.backend.settings.control.voltage_v
    return what_fits(cap_w, visit.site.settings.appliance_w)


async def _turn_ends_ms(visit: Visit, now: Situation, turn_s: float) -> int | None:
    if now.standing is not Standing.TURN:
        return None
    for began_ms, change in await visit.site.ask(changes_until, visit.home.customer.meter, visit.now_ms, 1):
        # The record trails control a little, so its last change may be the one before the turn.
        if 0 in (change.cap_a or ()):
            ends_ms = began_ms + round(turn_s * 1000)
            return min(ends_ms, now.ends_ms or ends_ms)
    return None
