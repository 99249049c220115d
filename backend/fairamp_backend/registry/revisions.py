"""What a change makes of a customer's dated terms. It needs no database, so a preview runs the same rules."""

from collections.abc import Iterator, Sequence
from enum import Flag, auto

from msgspec import Struct
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import DEFAULT_RATING_A, Customer, CustomerClass
from fairamp_backend.registry.ratings import check_against_rating, without_refuted_rating
from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.registry.terms import Span, Terms


class Unstated(Flag):
    """What a change does not speak of, and so must not take away."""

    NOTHING = 0
    # Life support stays wherever it is stored.
    CLASS = auto()
    RATING = auto()
    # Class, offer and floor are as they were, so whatever is scheduled for them stays.
    TERMS = auto()


class Revision(Struct, frozen=True, gc=False):
    """A customer's spans from the change's date onward."""

    before: list[Span]
    after: list[Span]

    @property
    def changed(self) -> bool:
        return self.before != self.after

    def life_support_ends_ms(self, now_ms: int) -> int | None:
        """The first time, from now on, at which the customer was to have life support and will not."""
        for was in self.before:
            for becomes in self.after:
                from_ms = max(was.from_ms, becomes.from_ms, now_ms)
                overlap = from_ms < min(was.until_ms, becomes.until_ms)
                if overlap and was.terms.life_support and not becomes.terms.life_support:
                    return from_ms
        return None


def revise(
    stored: Sequence[Span], wanted: Customer, unstated: Unstated, from_ms: int, now_ms: int
) -> Revision:
    """`stored` is empty for a new customer. Raises InputError for an offer or a floor above the rating."""
    if not stored and Unstated.TERMS not in unstated:
        return Revision([], [Span(from_ms, FOREVER_MS, _first_terms(wanted, unstated))])
    before = _joined(
        [replace(span, from_ms=max(span.from_ms, from_ms)) for span in stored if span.until_ms > from_ms]
    )
    after = []
    had_life_support = scheduled_life_support = False
    for span, is_gap in _with_gaps(before, from_ms):
        if is_gap and Unstated.TERMS in unstated:
            continue
        old = span.terms
        # Life support that is still to begin is ended only by a change dated at or after its beginning.
        if old.life_support and not had_life_support:
            scheduled_life_support = span.from_ms > max(from_ms, now_ms)
        had_life_support = old.life_support
        new = _revised(old, wanted, unstated)
        if old.life_support and (scheduled_life_support or Unstated.CLASS in unstated):
            new = replace(new, customer_class=CustomerClass.PROTECTED)
        _check_new_amounts(wanted.meter, old, new)
        after.append(replace(span, terms=new))
    return Revision(before, _joined(after))


def _first_terms(wanted: Customer, unstated: Unstated) -> Terms:
    """A city's import is a million of these, so they skip what only stored spans need."""
    terms = _revised(_NEW_CUSTOMER, wanted, unstated)
    _check_new_amounts(wanted.meter, _NEW_CUSTOMER, terms)
    return terms


def _check_new_amounts(meter: str, old: Terms, new: Terms) -> None:
    """Amounts that were stored before there were ratings do not stand in the way of another change."""
    if (new.offer_a, new.floor_a, new.rating_a) != (old.offer_a, old.floor_a, old.rating_a):
        check_against_rating(meter, new)


def _revised(old: Terms, wanted: Customer, unstated: Unstated) -> Terms:
    terms = old
    if Unstated.TERMS not in unstated:
        terms = replace(
            terms, customer_class=wanted.customer_class, offer_a=wanted.offer_a, floor_a=wanted.floor_a
        )
    if Unstated.RATING not in unstated:
        terms = replace(terms, rating_a=wanted.rating_a, rating_assumed=False)
    return without_refuted_rating(terms)


_NEW_CUSTOMER = Terms(CustomerClass.NORMAL, 0.0, 0.0, DEFAULT_RATING_A, rating_assumed=True)


def _with_gaps(spans: list[Span], from_ms: int) -> Iterator[tuple[Span, bool]]:
    """All time from then on. A time when the customer was not registered has the rating of the next span."""
    for span in spans:
        if from_ms < span.from_ms:
            unprotected = replace(span.terms, customer_class=CustomerClass.NORMAL)
            yield Span(from_ms, span.from_ms, unprotected), True
        yield span, False
        from_ms = span.until_ms
    if from_ms < FOREVER_MS:
        yield Span(from_ms, FOREVER_MS, _NEW_CUSTOMER), True


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in spans:
        if joined and joined[-1].until_ms == span.from_ms and joined[-1].terms == span.terms:
            joined[-1] = replace(joined[-1], until_ms=span.until_ms)
        else:
            joined.append(span)
    return joined
