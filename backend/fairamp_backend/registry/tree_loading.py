"""Reading a part of the stored network, at a cost that follows the size of that part."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import chain
from sys import intern
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.database.lookups import AT_MS, Lookup
from fairamp_backend.registry.network import customers_at, to_named_customer
from fairamp_backend.registry.schema import customers, gateways, terms

_ROWS_AT_A_TIME = 10_000
_PRESENT = customers_at(AT_MS).where(customers.c.removed_ms.is_(None))


def customers_where(
    db: Connection, column: ColumnElement[str], ids: Collection[str] | None, at_ms: int
) -> Iterator[Customer]:
    """The present customers who have one of these ids in that column, or with None, all."""
    if ids is None:
        parts = db.execute(
            _PRESENT.execution_options(yield_per=_ROWS_AT_A_TIME), {"at_ms": at_ms}
        ).partitions()
        rows: Iterator[Row[*tuple[Any, ...]]] = chain.from_iterable(parts)
    else:
        rows = _present_by(column).rows(db, sorted(ids), at_ms=at_ms)
    return (to_named_customer(row).customer for row in rows)


@cache
def _present_by(column: ColumnElement[str]) -> Lookup:
    return Lookup(_PRESENT, column)


def meters_changed(db: Connection, after_revision: int, since_ms: int, now_ms: int) -> set[str]:
    """By an edit since that value of the network's counter, or by terms that have come into force."""
    edited = select(customers.c.meter).where(customers.c.revision > after_revision)
    dated = select(terms.c.meter).where(terms.c.from_ms > since_ms, terms.c.from_ms <= now_ms)
    return {*db.scalars(edited).all(), *db.scalars(dated).all()}


def nodes_of_gateways(db: Connection, nodes: Mapping[str, Node]) -> dict[str, str]:
    """For each gateway that has a meter, the node of one of them. All are in the same tree."""
    served = (customers.c.gateway == gateways.c.id) & customers.c.removed_ms.is_(None)
    # Without the order, PostgreSQL may scan the customers from the start for each gateway.
    one_node = select(customers.c.node).where(served).order_by(customers.c.gateway).limit(1).scalar_subquery()
    found = {gateway: intern(node) for gateway, node in db.execute(select(gateways.c.id, one_node)) if node}
    return found | {node.head_gateway: node.id for node in nodes.values() if node.head_gateway is not None}
