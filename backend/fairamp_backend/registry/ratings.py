"""A customer's service rating, which bounds their offer and their floor."""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_shared.errors import InputError

# `fairamp allocate` reads ratings too, and should not wait for the database library to load.
if TYPE_CHECKING:
    from fairamp_backend.registry.terms import Terms

# The largest low-voltage circuit breaker. More than this is a slip, unless a rating says otherwise.
MOST_UNRATED_A = 6300.0


def without_refuted_rating(terms: "Terms") -> "Terms":
    """An offer or a floor above the assumed rating shows a larger customer, whose rating is not known."""
    if (
        terms.rating_assumed
        and terms.rating_a is not None
        and max(terms.offer_a, terms.floor_a) > terms.rating_a
    ):
        return replace(terms, rating_a=None, rating_assumed=False)
    return terms


def fault_against_rating(terms: "Terms | Customer") -> str | None:
    for name, value_a in (("offer_a", terms.offer_a), ("floor_a", terms.floor_a)):
        if terms.rating_a is not None and value_a > terms.rating_a:
            return (
                f"{name} is {value_a:,.10g} A, above the service rating of {terms.rating_a:,.10g} A; "
                "lower it, or correct rating_a"
            )
    return None


def check_against_rating(meter: str, terms: "Terms") -> None:
    if fault := fault_against_rating(terms):
        raise InputError(f'meter "{meter}": {fault}')
    largest_a = max(terms.offer_a, terms.floor_a)
    if terms.rating_a is None and largest_a > MOST_UNRATED_A:
        raise InputError(
            f'meter "{meter}": an offer or floor of {largest_a:,.10g} A is above any usual service rating '
            f"({MOST_UNRATED_A:,.0f} A); if it is right, state rating_a too"
        )
