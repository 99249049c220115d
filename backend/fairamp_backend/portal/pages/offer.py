"""Volunteering: making, changing and withdrawing an offer."""

from sqlalchemy import Connection
from starlette.responses import Response

from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.portal.household import Home
from fairamp_backend.portal.offers import PendingOffer, change_holds_from, choices_a, offer_of, pending_offers
from fairamp_backend.portal.visit import Visit
from fairamp_backend.registry.offers import change_offer
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_shared.errors import InputError


async def show(visit: Visit, status: int = 200) -> Response:
    home, holds_from_ms = visit.home, _holds_from(visit)
    pending, tariff = await visit.site.ask(_stored, home, visit.now_ms, holds_from_ms or visit.now_ms)
    return visit.page(
        "offer",
        status,
        refused=status != 200,
        offer_a=offer_of(home.customer),
        pending=pending,
        choices_a=choices_a(home.customer, visit.site.settings.most_offer_a),
        holds_from_ms=holds_from_ms,
        tariff=tariff,
    )


async def change(visit: Visit) -> Response:
    customer, from_ms = visit.home.customer, _holds_from(visit)
    choices = {f"{choice:g}": choice for choice in choices_a(customer, visit.site.settings.most_offer_a)}
    if (offer_a := choices.get(visit.form.get("offer_a", ""))) is None:
        return await show(visit, 422)
    if from_ms is None:
        return await show(visit, 409)
    try:
        await visit.site.run(
            change_offer, customer.meter, offer_a, from_ms, visit.household.actor, visit.now_ms
        )
    except (ConflictError, InputError):
        return await show(visit, 409)
    return visit.saved("offer")


def _holds_from(visit: Visit) -> int | None:
    return change_holds_from(visit.now_ms, visit.translator.zone, visit.home.shortages)


def _stored(
    db: Connection, home: Home, now_ms: int, priced_ms: int
) -> tuple[list[PendingOffer], Tariff | None]:
    tariff = next((season.tariff for season in load_seasons(db) if season.holds(priced_ms)), None)
    return pending_offers(db, home.customer, now_ms, home.until_ms), tariff
