"""Finding nodes and customers, a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, func, select

from fairamp_backend.curtailment.topology.model import CustomerClass, Node
from fairamp_backend.database.rows import containing, one_of, page, page_of_counted_ids, page_of_ids
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.network import (
    NamedCustomer,
    below,
    customers_at,
    in_force,
    nodes_below,
    to_named_customer,
    to_node,
)
from fairamp_backend.registry.schema import customers, nodes, terms

_FEW_NODES = 2000


@dataclass(frozen=True)
class CustomerFilter:
    """All that is given must hold. `text` is part of a meter or a name; `node` includes those below it."""

    text: str = ""
    node: str | None = None
    gateway: str | None = None
    customer_class: CustomerClass | None = None
    meters: Sequence[str] | None = None


def page_of_customers(
    db: Connection, now_ms: int, wanted: CustomerFilter, offset: int, limit: int
) -> tuple[list[NamedCustomer], int]:
    """Some of the present customers, by meter, and how many there are in all."""
    conditions = _conditions(db, wanted)
    # Joining customers to terms costs four times as much as scanning either, so it waits where it can.
    if wanted.customer_class is None:
        found = select(customers.c.meter).where(customers.c.removed_ms.is_(None), *conditions)
    else:
        found = select(terms.c.meter).where(terms.c.customer_class == wanted.customer_class, in_force(now_ms))
        if conditions:
            found = found.join(customers).where(*conditions)
    meters: Sequence[str]
    if conditions:
        meters, total = page_of_ids(db, found, offset, limit)
    elif wanted.customer_class is not None:
        meters = db.scalars(found.order_by(terms.c.meter).offset(offset).limit(limit)).all()
        total = _count_of_class(db, wanted.customer_class, now_ms)
    else:
        total = read_counters(db)[Counter.CUSTOMERS]
        meters = page_of_counted_ids(db, found, total, offset, limit)
    shown = customers_at(now_ms).where(one_of(db, customers.c.meter, meters))
    return [to_named_customer(row) for row in db.execute(shown.order_by(customers.c.meter))], total


def _count_of_class(db: Connection, wanted: CustomerClass, now_ms: int) -> int:
    """Most customers are normal ones, so it is quicker to count the others."""
    if wanted is CustomerClass.NORMAL:
        others = (_count_of_class(db, each, now_ms) for each in CustomerClass if each is not wanted)
        return read_counters(db)[Counter.CUSTOMERS] - sum(others)
    counting = select(func.count()).where(terms.c.customer_class == wanted, in_force(now_ms))
    return db.execute(counting).scalar_one()


def page_of_nodes(
    db: Connection, text: str, parent: str | None, top: bool, offset: int, limit: int
) -> tuple[list[Node], int]:
    """`top` keeps those with no parent."""
    query = select(nodes).order_by(nodes.c.id)
    if parent is not None or top:
        query = query.where(nodes.c.parent == parent)
    if text:
        query = query.where(containing(text, nodes.c.id))
    rows, total = page(db, query, offset, limit)
    return [to_node(row) for row in rows], total


def count_children(db: Connection, parents: Sequence[str]) -> dict[str, int]:
    """Nodes with none below them are left out."""
    query = select(nodes.c.parent, func.count().label("children")).where(nodes.c.parent.in_(parents))
    return {row.parent: row.children for row in db.execute(query.group_by(nodes.c.parent))}


def _conditions(db: Connection, wanted: CustomerFilter) -> list[ColumnElement[bool]]:
    conditions = []
    if wanted.text:
        conditions.append(customers.c.search.contains(wanted.text.strip().casefold(), autoescape=True))
    if wanted.node is not None:
        # Given the nodes by name, the database can tell how many customers they have, and plans for that.
        named = nodes_below(db, wanted.node)
        conditions.append(
            one_of(db, customers.c.node, named) if len(named) <= _FEW_NODES else below(wanted.node)
        )
    if wanted.gateway is not None:
        conditions.append(customers.c.gateway == wanted.gateway)
    if wanted.meters is not None:
        conditions.append(one_of(db, customers.c.meter, wanted.meters))
    return conditions
