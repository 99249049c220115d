"""The accounts that are parties to a season, with their meters and terms as they were at each time."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.model import DEFAULT_RATING_A, CustomerClass
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.accounts.store import first_account
from fairamp_backend.registry.safeguards.shadow import spans_in_shadow
from fairamp_backend.registry.schema import placements, terms
from fairamp_backend.rewards.pricing.reward import Terms
from fairamp_backend.rewards.seasons import Season

_CLASSES = {kind.value: kind for kind in CustomerClass}


class Party(NamedTuple):
    """The terms are cut to the season and to the account's holdings. `meters` has the meter of each.

    Their shares leave out the time that the home spent in shadow.
    """

    account: str
    name: str
    terms: list[Terms]
    meters: list[str]
    doubtful_offer: bool


class _Piece(NamedTuple):
    """A time in which a meter's holder, terms and offer stayed the same. They sort by their end."""

    until_ms: int
    from_ms: int
    meter: str
    terms_from_ms: int
    customer_class: CustomerClass
    offered_a: float
    shadow_ms: int

    def continues(self, earlier: "_Piece") -> bool:
        """A move to another node, or to another single phase, changes nothing that is priced."""
        moved = self._replace(from_ms=earlier.from_ms, until_ms=self.from_ms, shadow_ms=earlier.shadow_ms)
        return moved == earlier


def load_parties(db: Connection, season: Season, only: str | None = None) -> list[Party]:
    """By account: all, or `only` this one."""
    held, term, place = holdings.c, terms.c, placements.c
    query = (
        select(held.account, accounts.c.name, held.meter, term.customer_class, term.offer_a, term.rating_a)
        .add_columns(
            place.phases,
            place.node,
            term.from_ms,
            term.until_ms,
            held.from_ms,
            held.until_ms,
            place.from_ms,
            place.until_ms,
        )
        .join_from(terms, holdings, held.meter == term.meter)
        .join(placements, place.meter == term.meter)
        .join(accounts, accounts.c.id == held.account)
        .order_by(held.meter, term.from_ms, held.from_ms, place.from_ms)
    )
    if only is not None:
        query = query.where(held.account == only)
    for dated in (term, held, place):
        query = query.where(dated.from_ms + 0 < season.ends_ms, dated.until_ms > season.starts_ms)
    pieces: dict[tuple[str, str], list[_Piece]] = {}
    doubtful = set()
    shadow = spans_in_shadow(db, season.starts_ms, season.ends_ms)
    for row in db.execute(query).all():
        account, name, meter, stored_class, offer_a, rating_a, phases, node, *spans_ms = row
        starts_ms, ends_ms = spans_ms[::2], spans_ms[1::2]
        from_ms, until_ms = max(*starts_ms, season.starts_ms), min(*ends_ms, season.ends_ms)
        if from_ms >= until_ms:
            continue
        kind = _CLASSES[stored_class]
        offer_a = offer_a if kind is CustomerClass.VOLUNTEER else 0.0
        if offer_a > (rating_a or DEFAULT_RATING_A):
            doubtful.add(account)
        terms_from_ms, *_ = starts_ms
        shadow_ms = _overlap_ms(shadow[node], from_ms, until_ms) if node in shadow else 0
        offered_a = offer_a * len(phases.split())
        piece = _Piece(until_ms, from_ms, meter, terms_from_ms, kind, offered_a, shadow_ms)
        own = pieces.setdefault((account, name), [])
        if own and piece.continues(own[-1]):
            earlier = own.pop()
            piece = piece._replace(from_ms=earlier.from_ms, shadow_ms=earlier.shadow_ms + shadow_ms)
        own.append(piece)
    return [
        _party(account, name, sorted(own), account in doubtful, season)
        for (account, name), own in sorted(pieces.items())
    ]


def digest(parties: Sequence[Party]) -> str:
    """For a meter's first holder it is as release 0.1.0 made it, so that its previews can still be posted."""
    described = [
        (party.meters[0], party.terms)
        if {party.account} == set(map(first_account, party.meters))
        else (party.account, party.terms, party.meters)
        for party in parties
    ]
    return hashlib.sha256(msgspec.json.encode(described)).hexdigest()


def _overlap_ms(spans: Sequence[tuple[int, int]], from_ms: int, until_ms: int) -> int:
    return sum(max(min(end_ms, until_ms) - max(start_ms, from_ms), 0) for start_ms, end_ms in spans)


def _party(account: str, name: str, pieces: list[_Piece], doubtful_offer: bool, season: Season) -> Party:
    length_ms = season.ends_ms - season.starts_ms
    own_terms = [
        Terms(
            piece.customer_class,
            piece.offered_a,
            (piece.until_ms - piece.from_ms - piece.shadow_ms) / length_ms,
            piece.from_ms,
            piece.until_ms,
        )
        for piece in pieces
    ]
    return Party(account, name, own_terms, [piece.meter for piece in pieces], doubtful_offer)
