"""Customers' dated terms over a season."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.registry.schema import customers, terms
from fairamp_backend.rewards.pricing.reward import Terms
from fairamp_backend.rewards.seasons import Season

_CLASSES = {kind.value: kind for kind in CustomerClass}


class Party(NamedTuple):
    """Somebody who was a customer at some time in the season. The terms are cut to it, and in order."""

    meter: str
    name: str
    terms: list[Terms]


def load_parties(db: Connection, season: Season) -> list[Party]:
    span, length_ms = terms.c, season.ends_ms - season.starts_ms
    query = (
        select(span.meter, customers.c.name, customers.c.phases, span.customer_class, span.offer_a)
        .add_columns(span.from_ms, span.until_ms)
        .join_from(terms, customers)
        .where(span.from_ms < season.ends_ms, span.until_ms > season.starts_ms)
        .order_by(span.meter, span.from_ms)
    )
    parties: dict[str, Party] = {}
    for meter, name, phases, stored_class, offer_a, from_ms, until_ms in db.execute(query).all():
        kind, first_ms, last_ms = (
            _CLASSES[stored_class],
            max(from_ms, season.starts_ms),
            min(until_ms, season.ends_ms),
        )
        offered_a = offer_a * len(phases.split()) * (kind is CustomerClass.VOLUNTEER)
        own = parties.setdefault(meter, Party(meter, name, [])).terms
        own.append(Terms(kind, offered_a, (last_ms - first_ms) / length_ms, first_ms, last_ms))
    return list(parties.values())


def digest(parties: Sequence[Party]) -> str:
    return hashlib.sha256(msgspec.json.encode([(party.meter, party.terms) for party in parties])).hexdigest()


class Offers:
    """Each customer's offer at any time."""

    def __init__(self, terms_by_customer: Sequence[Sequence[Terms]]) -> None:
        self._count = len(terms_by_customer)
        spans = [
            (index, span.from_ms, span.until_ms, span.offer_a)
            for index, own in enumerate(terms_by_customer)
            for span in own
            if span.offer_a
        ]
        self._spans = np.array(spans, float).reshape(-1, 4).T

    def at(self, time_ms: int) -> Floats:
        customer, from_ms, until_ms, offer_a = self._spans
        in_force = (from_ms <= time_ms) & (time_ms < until_ms)
        return np.bincount(customer.astype(np.intp), offer_a * in_force, self._count).astype(float)
