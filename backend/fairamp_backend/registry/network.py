"""Reading the stored network."""

from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import msgspec
from sqlalchemy import ColumnElement, Connection, Row, Select, func, select

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node, Phase
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.schema import FOREVER_MS, customers, nodes, terms

_CLASSES = {member.value: member for member in CustomerClass}
_PLACE = (customers.c.meter, customers.c.gateway, customers.c.node, customers.c.phases)
_TERMS = (terms.c.customer_class, terms.c.offer_a, terms.c.floor_a)


class NamedCustomer(msgspec.Struct, frozen=True, gc=False):
    """A customer, with the name that people know it by."""

    customer: Customer
    name: str = ""


def load_network(db: Connection, at_ms: int) -> Network:
    """Today's tree and placing of customers, under the terms in force at that time."""
    return Network(
        load_nodes(db).values(), (account.customer for account in load_customers(db, at_ms).values())
    )


def load_nodes(db: Connection) -> dict[str, Node]:
    return {row.id: to_node(row) for row in db.execute(select(nodes))}


def load_node(db: Connection, node: str) -> Node:
    row = db.execute(select(nodes).where(nodes.c.id == node)).first()
    if row is None:
        raise NotFoundError(f'there is no node "{node}"')
    return to_node(row)


def load_customers(db: Connection, at_ms: int) -> dict[str, NamedCustomer]:
    return {row[0]: to_named_customer(row) for row in db.execute(customers_at(at_ms))}


def load_customer(db: Connection, meter: str, at_ms: int) -> NamedCustomer:
    row = db.execute(customers_at(at_ms).where(customers.c.meter == meter)).first()
    if row is None:
        raise NotFoundError(f'there is no customer with the meter "{meter}"')
    return to_named_customer(row)


def customers_at(at_ms: int) -> Select[*tuple[Any, ...]]:
    """Rows for `to_named_customer`."""
    own = terms.c.meter == customers.c.meter
    return select(*_PLACE, *_TERMS, customers.c.name).join_from(customers, terms, own & _in_force(at_ms))


def page_of_customers(
    db: Connection,
    now_ms: int,
    conditions: Sequence[ColumnElement[bool]],
    customer_class: CustomerClass | None,
    offset: int,
    limit: int,
) -> tuple[list[NamedCustomer], int]:
    """Some of the present customers who meet the conditions, by meter, and how many there are in all."""
    # Joining customers to terms costs four times as much as scanning either, so it waits where it can.
    if customer_class is None:
        found = select(customers.c.meter).where(customers.c.removed_ms.is_(None), *conditions)
    else:
        found = select(terms.c.meter).where(terms.c.customer_class == customer_class, _in_force(now_ms))
        if conditions:
            found = found.join(customers).where(*conditions)
    meters, total = page(db, found.order_by("meter"), offset, limit)
    shown = customers_at(now_ms).where(customers.c.meter.in_([meter for (meter,) in meters]))
    return [to_named_customer(row) for row in db.execute(shown.order_by(customers.c.meter))], total


def below(node: str) -> ColumnElement[bool]:
    """A condition on customers: connected to this node or to one under it."""
    subtree = select(nodes.c.id).where(nodes.c.id == node).cte("subtree", recursive=True)
    subtree = subtree.union(select(nodes.c.id).where(nodes.c.parent == subtree.c.id))
    return customers.c.node.in_(select(subtree.c.id))


def next_terms_ms(db: Connection, after_ms: int) -> int:
    """When the next dated change takes effect."""
    return db.scalar(select(func.min(terms.c.from_ms)).where(terms.c.from_ms > after_ms)) or FOREVER_MS


def to_node(row: Row[*tuple[Any, ...]]) -> Node:
    return msgspec.convert(row, Node, from_attributes=True)


def to_named_customer(row: Row[*tuple[Any, ...]]) -> NamedCustomer:
    meter, gateway, node, phases, customer_class, offer_a, floor_a, name = row
    return NamedCustomer(
        Customer(meter, gateway, node, _phases(phases), _CLASSES[customer_class], offer_a, floor_a), name
    )


def _in_force(at_ms: int) -> ColumnElement[bool]:
    # The + 0 keeps SQLite from driving the query by the index of dates, which nearly every row matches.
    return (terms.c.from_ms + 0 <= at_ms) & (terms.c.until_ms > at_ms)


@cache
def _phases(stored: str) -> tuple[Phase, ...]:
    return cast("tuple[Phase, ...]", tuple(stored.split()))
