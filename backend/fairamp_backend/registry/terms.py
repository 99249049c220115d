"""A customer's dated terms as they are stored: class, offer, floor and service rating, in spans of time."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple
from sqlalchemy import Connection, Row, bindparam, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.lookups import AT_MS, Lookup
from fairamp_backend.database.rows import insert_many
from fairamp_backend.registry import schema
from fairamp_backend.registry.spans import end_spans

_row = schema.terms.c
_ENDING_AFTER = Lookup(
    select(schema.terms).where(_row.until_ms > AT_MS).order_by(_row.meter, _row.from_ms), _row.meter
)
_LATEST = Lookup(select(schema.terms).order_by(_row.from_ms.desc()).limit(bindparam("most")), _row.meter)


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
    spans = defaultdict(list)
    for row in _ENDING_AFTER.rows(db, meters, at_ms=after_ms):
        spans[row.meter].append(_span(row))
    return {meter: spans[meter] for meter in meters}


def latest_spans(db: Connection, meter: str, most: int) -> list[Span]:
    """Scheduled, present and past, the latest first."""
    return [_span(row) for row in _LATEST.rows(db, [meter], most=most)]


def replace_spans(db: Connection, spans: Mapping[str, Sequence[Span]], from_ms: int, now_ms: int) -> None:
    """From that time on, each of the meters has these spans and no others."""
    end_spans(
        db, schema.terms, [meter for meter, own in load_spans(db, spans, from_ms).items() if own], from_ms
    )
    rows = [
        (meter, span.from_ms, span.until_ms, now_ms, *astuple(span.terms))
        for meter, own_spans in spans.items()
        for span in own_spans
    ]
    columns = ("meter", "from_ms", "until_ms", "recorded_ms", *Terms.__struct_fields__)
    insert_many(db, schema.terms, columns, rows)


def _span(row: Row[*tuple[Any, ...]]) -> Span:
    terms = Terms(
        CustomerClass(row.customer_class), row.offer_a, row.floor_a, row.rating_a, row.rating_assumed
    )
    return Span(row.from_ms, row.until_ms, terms)
