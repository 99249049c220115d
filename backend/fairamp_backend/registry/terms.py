"""A customer's dated terms as they are stored: class, offer, floor and service rating, in spans of time."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict
from sqlalchemy import Connection, Row, bindparam, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.registry import schema

# For more meters than this, reading every customer's spans is quicker than naming them.
_MOST_NAMED = 500


class Terms(Struct, frozen=True, gc=False):
    """An assumed rating is the default for a new customer, which nobody has confirmed."""

    customer_class: CustomerClass
    offer_a: float
    floor_a: float
    rating_a: float | None
    rating_assumed: bool

    @property
    def life_support(self) -> bool:
        return self.customer_class is CustomerClass.PROTECTED


class Span(Struct, frozen=True, gc=False):
    """The terms hold while from_ms <= time < until_ms."""

    from_ms: int
    until_ms: int
    terms: Terms


def load_spans(db: Connection, meters: Collection[str], after_ms: int) -> dict[str, list[Span]]:
    """By meter, in order of time: the spans that end after that time."""
    stored = schema.terms.c
    query = select(schema.terms).where(stored.until_ms > after_ms).order_by(stored.meter, stored.from_ms)
    if len(meters) <= _MOST_NAMED:
        query = query.where(stored.meter.in_(list(meters)))
    spans = defaultdict(list)
    for row in db.execute(query):
        spans[row.meter].append(_span(row))
    return {meter: spans[meter] for meter in meters}


def latest_spans(db: Connection, meter: str, most: int) -> list[Span]:
    """Scheduled, present and past, the latest first."""
    own = select(schema.terms).where(schema.terms.c.meter == meter)
    return [_span(row) for row in db.execute(own.order_by(schema.terms.c.from_ms.desc()).limit(most))]


def replace_spans(db: Connection, spans: Mapping[str, Sequence[Span]], from_ms: int, now_ms: int) -> None:
    """From that time on, each of the meters has these spans and no others."""
    if not spans:
        return
    terms, meters = schema.terms, [{"replaced": meter} for meter in spans]
    own = terms.c.meter == bindparam("replaced")
    db.execute(terms.delete().where(own, terms.c.from_ms >= from_ms), meters)
    db.execute(terms.update().where(own, terms.c.until_ms > from_ms).values(until_ms=from_ms), meters)
    rows = [
        {"meter": meter, "from_ms": span.from_ms, "until_ms": span.until_ms, "recorded_ms": now_ms}
        | asdict(span.terms)
        for meter, own_spans in spans.items()
        for span in own_spans
    ]
    if rows:
        db.execute(terms.insert(), rows)


def _span(row: Row[*tuple[Any, ...]]) -> Span:
    terms = Terms(
        CustomerClass(row.customer_class), row.offer_a, row.floor_a, row.rating_a, row.rating_assumed
    )
    return Span(row.from_ms, row.until_ms, terms)
