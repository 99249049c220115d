"""Reading the stored network."""

from collections.abc import Collection
from functools import cache
from sys import intern
from typing import Any, cast

import msgspec
from sqlalchemy import BindParameter, ColumnElement, Connection, Row, Select, func, select

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node, Phase
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.database.lookups import AT_MS, Lookup
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.schema import FOREVER_MS, customers, nodes, terms

_CLASSES = {member.value: member for member in CustomerClass}
_PLACE = (customers.c.meter, customers.c.gateway, customers.c.node, customers.c.phases)
_TERMS = (terms.c.customer_class, terms.c.offer_a, terms.c.floor_a, terms.c.rating_a)


class NamedCustomer(msgspec.Struct, frozen=True, gc=False):
    """A customer, with the name that people know it by. A change may name the `account` that holds it."""

    customer: Customer
    name: str = ""
    account: str | None = None


def load_network(db: Connection, at_ms: int) -> Network:
    """Today's tree and placing of customers, under the terms in force at that time."""
    present = (named.customer for named in load_customers(db, at_ms).values())
    return Network(load_nodes(db).values(), present)


def load_nodes(db: Connection) -> dict[str, Node]:
    return {row.id: to_node(row) for row in db.execute(select(nodes))}


def load_node(db: Connection, node: str) -> Node:
    row = db.execute(select(nodes).where(nodes.c.id == node)).first()
    if row is None:
        raise NotFoundError(f'there is no node "{node}"')
    return to_node(row)


def load_lineage(db: Connection, node: str) -> list[Node]:
    """The node, then each above it."""
    lineage = [load_node(db, node)]
    while (parent := lineage[-1].parent) is not None:
        lineage.append(load_node(db, parent))
    return lineage


def load_customers(db: Connection, at_ms: int) -> dict[str, NamedCustomer]:
    return {named.customer.meter: named for named in map(to_named_customer, db.execute(customers_at(at_ms)))}


def load_customer(db: Connection, meter: str, at_ms: int) -> NamedCustomer:
    if (named := named_customers(db, [meter], at_ms).get(meter)) is None:
        raise NotFoundError(f'there is no customer with the meter "{meter}"')
    return named


def named_customers(db: Connection, meters: Collection[str], at_ms: int) -> dict[str, NamedCustomer]:
    """Those of the meters that are registered at that time."""
    return {row.meter: to_named_customer(row) for row in _by_meter().rows(db, meters, at_ms=at_ms)}


def customers_at(at_ms: int | BindParameter[int]) -> Select[*tuple[Any, ...]]:
    """Rows for `to_named_customer`."""
    own = terms.c.meter == customers.c.meter
    return select(*_PLACE, *_TERMS, customers.c.name).join_from(customers, terms, own & in_force(at_ms))


def below(node: str) -> ColumnElement[bool]:
    """A condition on customers: connected to this node or to one under it."""
    return customers.c.node.in_(_subtree(node))


def nodes_below(db: Connection, node: str) -> list[str]:
    """With the node itself."""
    return list(db.scalars(_subtree(node)))


def _subtree(node: str) -> Select[str]:
    subtree = select(nodes.c.id).where(nodes.c.id == node).cte("subtree", recursive=True)
    subtree = subtree.union(select(nodes.c.id).where(nodes.c.parent == subtree.c.id))
    return select(subtree.c.id)


def next_terms_ms(db: Connection, after_ms: int) -> int:
    """When the next dated change takes effect."""
    return db.scalar(select(func.min(terms.c.from_ms)).where(terms.c.from_ms > after_ms)) or FOREVER_MS


def to_node(row: Row[*tuple[Any, ...]]) -> Node:
    return msgspec.convert(row, Node, from_attributes=True)


def to_named_customer(row: Row[*tuple[Any, ...]]) -> NamedCustomer:
    meter, gateway, node, phases, customer_class, offer_a, floor_a, rating_a, name = row
    # A million customers share a few thousand gateways and nodes, and need not each keep a copy of the names.
    place = intern(gateway), intern(node), _phases(phases)
    customer = Customer(meter, *place, _CLASSES[customer_class], offer_a, floor_a, rating_a)
    return NamedCustomer(customer, name)


def in_force(at_ms: int | BindParameter[int]) -> ColumnElement[bool]:
    # The + 0 keeps SQLite from driving the query by the index of dates, which nearly every row matches.
    return (terms.c.from_ms + 0 <= at_ms) & (terms.c.until_ms > at_ms)


@cache
def _by_meter() -> Lookup:
    return Lookup(customers_at(AT_MS), customers.c.meter)


@cache
def _phases(stored: str) -> tuple[Phase, ...]:
    return cast("tuple[Phase, ...]", tuple(stored.split()))
