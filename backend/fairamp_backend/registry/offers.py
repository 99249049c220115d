"""Changing a customer's class and offer for a span of time, and nothing else about them."""

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.access import audit
from fairamp_backend.curtailment.topology.model import CustomerClass, check_amount
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts.holdings import holdings_of_meter
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import load_customer
from fairamp_backend.registry.ratings import check_against_rating
from fairamp_backend.registry.schema import customers
from fairamp_backend.registry.terms import Span, Terms, load_spans, replace_spans
from fairamp_shared.errors import InputError
from fairamp_shared.wire import MAX_CURRENT_A

OFFER_ACTION = "customer.offer"
MAY_OFFER = (CustomerClass.NORMAL, CustomerClass.VOLUNTEER)


def change_offer(db: Connection, meter: str, offer_a: float, effective_ms: int, by: str, now_ms: int) -> None:
    """The holder's own choice, for as long as they hold the meter. With no offer they are a normal customer.

    Any other class is the utility's to give and to end, also where it is only scheduled.
    """
    advance(db, Counter.NETWORK, by=0)
    load_customer(db, meter, now_ms)
    check_amount(offer_a, "the offer", MAX_CURRENT_A)
    if effective_ms < now_ms:
        raise InputError("an offer cannot be changed for the past")
    held = (each for each in holdings_of_meter(db, meter) if each.from_ms <= now_ms)
    if (holding := next((each for each in held if effective_ms < each.until_ms), None)) is None:
        raise ConflictError(f'the meter "{meter}" will have another holder by then')
    kind = CustomerClass.VOLUNTEER if offer_a > 0 else CustomerClass.NORMAL

    def offered(span: Span) -> Terms:
        if span.terms.customer_class not in MAY_OFFER:
            if span.from_ms > effective_ms:
                return span.terms
            raise ConflictError(f"a {span.terms.customer_class} customer cannot make an offer")
        terms = replace(span.terms, customer_class=kind, offer_a=offer_a)
        check_against_rating(meter, terms)
        return terms

    if restate_terms(db, meter, offered, effective_ms, holding.until_ms, now_ms):
        audit.record(db, now_ms, by, OFFER_ACTION, meter, offer_detail(offer_a, effective_ms))


def offer_detail(offer_a: float, from_ms: int) -> str:
    """For the audit trail, by which a household's own choices are later told from the utility's changes."""
    return f"{offer_a:g} A from {audit.utc_text(from_ms)}"


def restate_terms(
    db: Connection, meter: str, restated: Callable[[Span], Terms], from_ms: int, until_ms: int, now_ms: int
) -> bool:
    """Give each span within that time the terms that `restated` makes of it. False if none changes."""
    before = list(_cut(load_spans(db, [meter], from_ms)[meter], from_ms, until_ms))
    after = [replace(span, terms=restated(span)) if span.from_ms < until_ms else span for span in before]
    if after == before:
        return False
    revision = advance(db, Counter.NETWORK)
    replace_spans(db, {meter: after}, from_ms, now_ms)
    db.execute(customers.update().where(customers.c.meter == meter).values(revision=revision))
    return True


def _cut(spans: Sequence[Span], from_ms: int, at_ms: int) -> Iterator[Span]:
    """From the one time on, with none reaching across the other."""
    for span in spans:
        start_ms = max(span.from_ms, from_ms)
        if start_ms < at_ms < span.until_ms:
            yield Span(start_ms, at_ms, span.terms)
            start_ms = at_ms
        yield Span(start_ms, span.until_ms, span.terms)
