"""A household's own offer: what it may choose, and from when a change holds."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.portal.household import Shortage
from fairamp_backend.registry.terms import Terms, load_spans


class PendingOffer(NamedTuple):
    from_ms: int
    offer_a: float


def change_holds_from(now_ms: int, zone: dt.tzinfo, shortages: Sequence[Shortage]) -> int | None:
    """From the next day, and never within an event that is already announced.

    Otherwise a home could be paid for readiness, and withdraw whenever it was needed. None while an event
    has no end.
    """
    tomorrow = dt.datetime.fromtimestamp(now_ms // 1000, zone).date() + dt.timedelta(days=1)
    from_ms = round(dt.datetime.combine(tomorrow, dt.time(), zone).timestamp() * 1000)
    for shortage in shortages:
        if shortage.ends_ms is None:
            return None
        from_ms = max(from_ms, shortage.ends_ms)
    return from_ms


def offer_of(terms: Customer | Terms) -> float:
    return terms.offer_a if terms.customer_class is CustomerClass.VOLUNTEER else 0.0


def choices_a(customer: Customer, most_offer_a: int) -> list[float]:
    """0 is no offer. One that the utility has agreed may be kept, however large. Other classes have none."""
    if customer.customer_class not in (CustomerClass.NORMAL, CustomerClass.VOLUNTEER):
        return []
    most_a = math.floor(min(most_offer_a, (customer.rating_a or math.inf) - customer.floor_a))
    choices = sorted({0.0, offer_of(customer), *map(float, range(1, most_a + 1))})
    return choices if len(choices) > 1 else []


def pending_offers(db: Connection, customer: Customer, now_ms: int, until_ms: int) -> list[PendingOffer]:
    """Each change of the offer that is scheduled before that time."""
    pending, last_a = [], offer_of(customer)
    for span in load_spans(db, [customer.meter], now_ms)[customer.meter]:
        if span.from_ms < until_ms and (offer_a := offer_of(span.terms)) != last_a:
            pending.append(PendingOffer(span.from_ms, offer_a))
            last_a = offer_a
    return pending
