"""A meter is exchanged: the new one takes over its place, its terms, its account and its like days."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import upsert
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts.holdings import hand_over, holdings_of_meter, vacate
from fairamp_backend.registry.accounts.moves import list_under
from fairamp_backend.registry.accounts.schema import exchanges
from fairamp_backend.registry.backdating import record_backdating
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import NamedCustomer, load_customer
from fairamp_backend.registry.schema import customers
from fairamp_backend.registry.terms import load_spans, replace_spans
from fairamp_shared.errors import InputError


class Exchange(NamedTuple):
    """No `gateway` is that of the old meter. `by` is an actor of the audit trail."""

    old_meter: str
    new_meter: str
    gateway: str | None
    effective_ms: int
    by: str


def exchange_meter(
    db: Connection, exchange: Exchange, now_ms: int, apply: Callable[[Changes], object]
) -> None:
    """`apply` makes the change of the network, in this transaction."""
    old_meter, new_meter, gateway, effective_ms, by = exchange
    advance(db, Counter.NETWORK, by=0)
    old = load_customer(db, old_meter, now_ms)
    if effective_ms > now_ms:
        raise InputError("an exchange cannot be dated in the future; record it when the new meter is in")
    if db.scalar(
        select(customers.c.meter).where(customers.c.meter == new_meter, customers.c.removed_ms.is_(None))
    ):
        raise ConflictError(f'the meter "{new_meter}" belongs to a customer already')
    held = [
        holding for holding in reversed(holdings_of_meter(db, old_meter)) if holding.until_ms > effective_ms
    ]
    if not held or held[0].from_ms > effective_ms:
        raise ConflictError(
            f'nobody holds the meter "{old_meter}" at that time; correct the time, or move somebody in'
        )
    spans = load_spans(db, [old_meter], effective_ms)[old_meter]
    customer = replace(old.customer, meter=new_meter, gateway=gateway or old.customer.gateway)
    new = NamedCustomer(customer, held[0].name, held[0].account)
    apply(Changes(customers=[new], removed_meters=[old_meter], effective_ms=effective_ms, by=by))
    # What was scheduled comes along, life support above all.
    taken_over = [replace(span, from_ms=max(span.from_ms, effective_ms)) for span in spans]
    replace_spans(db, {new_meter: taken_over, old_meter: ()}, effective_ms, now_ms)
    for holding in held:
        hand_over(db, {new_meter: holding.account}, max(holding.from_ms, effective_ms))
        vacate(db, [new_meter], holding.until_ms)
    list_under(db, new_meter, old.name)
    upsert(db, exchanges, [{"meter": new_meter, "time_ms": effective_ms, "old_meter": old_meter}])
    vacate(db, [old_meter], effective_ms)
    record_backdating(db, [old_meter], effective_ms, by, now_ms, placed=True)
