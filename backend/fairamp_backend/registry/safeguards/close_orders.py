"""An operator's order to close a supply relay that its gateway would not close by itself."""

import secrets

from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import load_customer
from fairamp_backend.registry.safeguards.shadow import load_shadow
from fairamp_backend.registry.schema import close_orders, customers
from fairamp_shared.wire import CloseOrder

# The line was known to be clear when the order was given. A gateway that is back much later must not obey.
ORDER_LIFE_MS = 5 * 60_000


def load_close_orders(db: Connection, now_ms: int) -> list[CloseOrder]:
    """At most one for a meter. An order does not follow its meter to another gateway."""
    still_there = (
        (customers.c.meter == close_orders.c.meter)
        & (customers.c.gateway == close_orders.c.gateway)
        & customers.c.removed_ms.is_(None)
    )
    query = select(close_orders).join(customers, still_there).where(close_orders.c.until_ms > now_ms)
    return [CloseOrder(row.id, row.meter) for row in db.execute(query.order_by(close_orders.c.meter))]


def order_close(db: Connection, meter: str, reason: str, by: str, now_ms: int) -> tuple[CloseOrder, int]:
    """The order, which replaces any earlier one for the meter, and when it lapses."""
    advance(db, Counter.SAFEGUARDS)
    customer = load_customer(db, meter, now_ms).customer
    if customer.node in load_shadow(db):
        raise ConflictError(
            f'meter "{meter}" is in shadow, where nothing is sent to a relay; close it on site'
        )
    gateway = customer.gateway
    order = CloseOrder(f"c{secrets.token_hex(8)}", meter)
    until_ms = now_ms + ORDER_LIFE_MS
    db.execute(
        close_orders.delete().where((close_orders.c.meter == meter) | (close_orders.c.until_ms <= now_ms))
    )
    db.execute(
        close_orders.insert().values(
            id=order.order, meter=meter, gateway=gateway, ordered_by=by, ordered_ms=now_ms, until_ms=until_ms
        )
    )
    audit.record(db, now_ms, by, "relay.close", meter, reason)
    return order, until_ms
