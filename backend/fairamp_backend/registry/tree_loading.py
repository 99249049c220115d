"""Reading a part of the stored network, at a cost that follows the size of that part."""

from collections.abc import Collection, Iterator, Mapping
from sys import intern

from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.registry.network import customers_at, to_named_customer
from fairamp_backend.registry.schema import customers, gateways

_IDS_PER_QUERY = 1000


def customers_on(db: Connection, nodes: Collection[str], at_ms: int) -> Iterator[Customer]:
    """Those connected directly to these nodes."""
    for some in among(customers.c.node, nodes):
        for row in db.execute(customers_at(at_ms).where(some)).all():
            yield to_named_customer(row).customer


def nodes_of_gateways(db: Connection, nodes: Mapping[str, Node]) -> dict[str, str]:
    """For each gateway that has a meter, the node of one of them. All are in the same tree."""
    served = (customers.c.gateway == gateways.c.id) & customers.c.removed_ms.is_(None)
    one_node = select(customers.c.node).where(served).limit(1).scalar_subquery()
    found = {gateway: intern(node) for gateway, node in db.execute(select(gateways.c.id, one_node)) if node}
    return found | {node.head_gateway: node.id for node in nodes.values() if node.head_gateway is not None}


def among(column: ColumnElement[str], ids: Collection[str]) -> Iterator[ColumnElement[bool]]:
    """Conditions that together select these ids, each with no more of them than a statement can take."""
    listed = sorted(ids)
    for first in range(0, len(listed), _IDS_PER_QUERY):
        yield column.in_(listed[first : first + _IDS_PER_QUERY])
