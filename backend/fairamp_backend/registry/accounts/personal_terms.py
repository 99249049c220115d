"""Class and offer belong to people: they leave a meter with its holder, and come along to the next.

Life support comes along too, but never ends by a move. Somebody must look, and name another class.
The floor and the rating are the home's, and stay.
"""

from collections.abc import Collection, Sequence

from msgspec.structs import replace
from sqlalchemy import Connection, case, func, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import one_of
from fairamp_backend.registry import schema
from fairamp_backend.registry.accounts.holdings import Holding, holdings_of_account
from fairamp_backend.registry.accounts.schema import holdings
from fairamp_backend.registry.offers import restate_terms
from fairamp_backend.registry.ratings import fault_against_rating
from fairamp_backend.registry.safeguards.life_support import Hazard
from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.registry.terms import Span, Terms, load_spans
from fairamp_shared.clock import DAY_MS

# A holding that ends this near to a move in is the home that was left. Any other is a further home.
_SAME_MOVE_MS = 31 * DAY_MS


def leave(db: Connection, holding: Holding, at_ms: int, now_ms: int) -> None:
    """End the holder's class and offer, and what they had scheduled."""
    spans = load_spans(db, [holding.meter], at_ms)[holding.meter]
    own = [(span.terms.customer_class, span.terms.offer_a) for span in spans[:1]]

    def vacated(span: Span) -> Terms:
        # Where a move is recorded late, other terms that have begun since are the newcomer's.
        newcomers = span.from_ms <= now_ms and (span.terms.customer_class, span.terms.offer_a) not in own
        if newcomers or span.terms.life_support:
            return span.terms
        return replace(span.terms, customer_class=CustomerClass.NORMAL, offer_a=0.0)

    restate_terms(db, holding.meter, vacated, at_ms, holding.until_ms, now_ms)


def brought_by(db: Connection, account: str, at_ms: int) -> Terms | None:
    """The terms that an account brings to a home at that time. Life support in any of its homes counts."""
    recent = [
        holding
        for holding in holdings_of_account(db, account)
        if holding.from_ms < at_ms and holding.until_ms >= at_ms - _SAME_MOVE_MS
    ]
    spans = load_spans(db, [holding.meter for holding in recent], at_ms - _SAME_MOVE_MS - 1)
    left = None
    for holding in recent:
        last_ms = min(holding.until_ms - 1, at_ms)
        for span in spans[holding.meter]:
            if span.terms.life_support and span.until_ms > last_ms and span.from_ms < holding.until_ms:
                return span.terms
            if span.from_ms <= last_ms < span.until_ms and holding.until_ms <= at_ms + _SAME_MOVE_MS:
                left = left or span.terms
    return left


def arrive(db: Connection, meter: str, brought: Terms, at_ms: int, now_ms: int) -> None:
    """Terms that were entered for the newcomer stay, and an offer above this home's rating lapses."""

    def occupied(span: Span) -> Terms:
        if brought.life_support:
            return replace(span.terms, customer_class=CustomerClass.PROTECTED)
        terms = replace(span.terms, customer_class=brought.customer_class, offer_a=brought.offer_a)
        vacant = span.terms.customer_class is CustomerClass.NORMAL
        return terms if vacant and not fault_against_rating(terms) else span.terms

    restate_terms(db, meter, occupied, at_ms, FOREVER_MS, now_ms)


def carry_life_support(db: Connection, meters: Sequence[str], from_ms: int, now_ms: int) -> list[str]:
    """Protect the homes that these meters' holders move into from then on, where they bring life support.

    It may be granted after the move was entered, or the move be an edit. Returns the meters that gain it.
    """
    found = {move for some in in_parts(meters) for move in _moves_of_the_protected(db, some, from_ms)}
    protected = []
    for at_ms, account, meter in sorted(found):
        brought = brought_by(db, account, at_ms)
        spans = load_spans(db, [meter], at_ms)[meter]
        if brought and brought.life_support and not all(span.terms.life_support for span in spans):
            arrive(db, meter, brought, at_ms, now_ms)
            protected.append(meter)
    return protected


def _moves_of_the_protected(
    db: Connection, meters: Sequence[str], from_ms: int
) -> list[tuple[int, str, str]]:
    """When, who and where to, for those of the meters' holders who have had life support in another home."""
    held, later, other, term = holdings.c, holdings.alias().c, holdings.alias().c, schema.terms.c
    holders = select(held.account).where(one_of(db, held.meter, meters), held.until_ms > from_ms)
    elsewhere = select(other.meter).where(
        other.account == later.account,
        other.meter != later.meter,
        term.meter == other.meter,
        term.customer_class == CustomerClass.PROTECTED.value,
    )
    # A meter's first holding is stored from the beginning of time.
    registered_ms = select(func.min(term.from_ms)).where(term.meter == later.meter).scalar_subquery()
    came_ms = case((later.from_ms == 0, registered_ms), else_=later.from_ms)
    query = select(came_ms, later.account, later.meter).where(later.account.in_(holders), elsewhere.exists())
    return [(at_ms, account, meter) for at_ms, account, meter in db.execute(query) if (at_ms or 0) >= from_ms]


def life_support_in_doubt(
    db: Connection, meters: Collection[str], at_ms: int, by: str, now_ms: int
) -> list[Hazard]:
    """Of these meters, whose holders change at that time, report and audit those with life support."""
    detail = (
        f"The holder of a meter with life support changes at {audit.utc_text(at_ms)}, by order of {by}. "
        "The home stays protected. Check who needs it and where, and end it by naming another class."
    )
    hazards = []
    for meter, spans in load_spans(db, meters, max(at_ms, now_ms)).items():
        if any(span.terms.life_support for span in spans):
            audit.record(db, now_ms, by, "life_support.holder", meter, detail)
            hazards.append(Hazard("life_support_moved", meter, detail))
    return hazards
