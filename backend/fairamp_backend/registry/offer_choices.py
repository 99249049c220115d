"""Offers that households chose themselves, as the audit trail has them, when something else meets one."""

from functools import cached_property
from itertools import pairwise

from msgspec.structs import replace
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.schema import audit_entries
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.registry.accounts.holdings import holdings_of_meter
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.event_reach import EventReach
from fairamp_backend.registry.network import named_customers
from fairamp_backend.registry.offers import MAY_OFFER, OFFER_ACTION, offer_detail, restate_terms
from fairamp_backend.registry.revisions import Revision
from fairamp_backend.registry.safeguards.shadow import is_shadow_event
from fairamp_backend.registry.terms import Span, Terms, load_spans
from fairamp_shared.clock import DAY_MS

_entry = audit_entries.c


class OwnChoices:
    """For one import. The trail is read only if a row changes an offer."""

    def __init__(self, db: Connection) -> None:
        self._db = db

    def overruled_by(self, meter: str, revision: Revision) -> str | None:
        """A warning, if the revision takes the household's last choice away."""
        if not revision.before or not revision.after:
            return None
        offer_a = _offer_a(revision.before[-1].terms)
        if offer_a == _offer_a(revision.after[-1].terms):
            return None
        if not (choice := self._latest.get(meter, "")).startswith(f"{offer_a:g} A "):
            return None
        return f"Replaces the household's own choice: an offer of {choice}."

    @cached_property
    def _latest(self) -> dict[str, str]:
        return _choices_since(self._db, 0)


def put_off_choices(db: Connection, event: Event, ends_ms: int | None, by: str, now_ms: int) -> None:
    """The event is to have that end. What its homes have chosen since its notice waits for it.

    An event with no end may be released at any time, so they then wait for a day.
    """
    chosen = _choices_since(db, event.starts_ms - event.notice_ms)
    if not chosen or is_shadow_event(db, event.id):
        return
    advance(db, Counter.NETWORK, by=0)
    until_ms = ends_ms or max(now_ms, event.ends_ms or 0) + DAY_MS
    reach, homes = EventReach(db), named_customers(db, list(chosen), now_ms)
    limited = [meter for meter, named in homes.items() if reach.may_limit(event, named.customer)]
    for meter, spans in load_spans(db, limited, now_ms).items():
        for before, span in pairwise(spans):
            offer_a = _offer_a(span.terms)
            if span.from_ms < until_ms and chosen[meter] == offer_detail(offer_a, span.from_ms):
                _keep(db, meter, before.terms, span.from_ms, until_ms, now_ms)
                audit.record(db, now_ms, by, OFFER_ACTION, meter, offer_detail(offer_a, until_ms))


def _keep(db: Connection, meter: str, old: Terms, from_ms: int, until_ms: int, now_ms: int) -> None:
    """The old class and offer, for no longer than the same household holds the meter."""

    def kept(span: Span) -> Terms:
        if span.terms.customer_class not in MAY_OFFER or old.customer_class not in MAY_OFFER:
            return span.terms
        return replace(span.terms, customer_class=old.customer_class, offer_a=old.offer_a)

    for held in holdings_of_meter(db, meter):
        if held.from_ms < from_ms < held.until_ms:
            restate_terms(db, meter, kept, from_ms, min(until_ms, held.until_ms), now_ms)


def _choices_since(db: Connection, time_ms: int) -> dict[str, str]:
    """By meter, the latest."""
    made = select(_entry.subject, _entry.detail).where(
        _entry.action == OFFER_ACTION, _entry.time_ms >= time_ms
    )
    return {row.subject: row.detail for row in db.execute(made.order_by(_entry.id))}


def _offer_a(terms: Terms) -> float:
    return terms.offer_a if terms.customer_class is CustomerClass.VOLUNTEER else 0.0
