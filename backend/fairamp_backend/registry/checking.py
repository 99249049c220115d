"""Checking a change against the part of the network that it can affect, whatever the size of the rest."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import Connection, func, select

from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.database.lookups import Lookup
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry import schema
from fairamp_backend.registry.events import unfinished_events
from fairamp_backend.registry.network import load_nodes, to_node
from fairamp_backend.registry.tree_loading import customers_where
from fairamp_backend.registry.trees import roots_of_gateways, roots_of_nodes

_row = schema.customers.c
_NODES_BY = {
    name: Lookup(select(schema.nodes), schema.nodes.c[name]) for name in ("id", "head_meter", "head_gateway")
}
_head = schema.nodes.c.head_gateway
_GATEWAYS_ON_NODES = (
    Lookup(select(_row.gateway).distinct().where(_row.removed_ms.is_(None)), _row.node),
    Lookup(select(_head.label("gateway")).where(_head.is_not(None)), schema.nodes.c.id),
)


def check_network(
    db: Connection,
    nodes: Sequence[Node],
    removed_nodes: Collection[str],
    placed: Sequence[Customer],
    leaving: Collection[str],
    now_ms: int,
) -> None:
    """Raise InputError unless the network is valid with these nodes, and with the `placed` customers in
    their new places. `leaving` are the meters that are removed.

    What binds customers together is a gateway, which has a limit of meters and must stay in one tree.
    So it is enough to check the gateways that the change touches, with all of their meters.
    """
    stored = load_nodes(db) if nodes or removed_nodes else None
    gateways = {customer.gateway for customer in placed} | {n.head_gateway for n in nodes if n.head_gateway}
    if stored is not None:
        for node in removed_nodes:
            _check_unused(db, node, stored, now_ms)
        replaced = {*removed_nodes, *(node.id for node in nodes)}
        after = [*(node for node in stored.values() if node.id not in replaced), *nodes]
        gateways |= _gateways_that_change_tree(db, stored.values(), after)

    neighbours = {each.meter: each for each in customers_where(db, _row.gateway, gateways, now_ms)}
    heads = {node.head_meter for node in nodes if node.head_meter}
    neighbours |= {each.meter: each for each in customers_where(db, _row.meter, heads, now_ms)}
    for meter in (*leaving, *(customer.meter for customer in placed)):
        neighbours.pop(meter, None)
    customers = [*neighbours.values(), *placed]
    roots_of_gateways(Network(_nodes_around(db, customers) if stored is None else after, customers))


def _gateways_that_change_tree(db: Connection, before: Iterable[Node], after: Iterable[Node]) -> set[str]:
    old_roots, new_roots = roots_of_nodes(Network(before)), roots_of_nodes(Network(after))
    moved = [node for node, root in new_roots.items() if old_roots.get(node, root) != root]
    return {row.gateway for lookup in _GATEWAYS_ON_NODES for row in lookup.rows(db, moved)}


def _nodes_around(db: Connection, customers: Sequence[Customer]) -> Iterable[Node]:
    """The customers' nodes, those whose head shares a meter or a gateway with them, and all above these."""
    rows = [
        *_NODES_BY["head_meter"].rows(db, {customer.meter for customer in customers}),
        *_NODES_BY["head_gateway"].rows(db, {customer.gateway for customer in customers}),
    ]
    found = {row.id: to_node(row) for row in rows}
    wanted = {customer.node for customer in customers}
    while wanted := (wanted | {node.parent for node in found.values() if node.parent}) - found.keys():
        found |= {row.id: to_node(row) for row in _NODES_BY["id"].rows(db, wanted)}
        if not wanted <= found.keys():
            # The error names the unknown node, and suggests the nearest of all.
            return load_nodes(db).values()
    return found.values()


def _check_unused(db: Connection, node: str, nodes: Mapping[str, Node], now_ms: int) -> None:
    connected = select(func.min(_row.meter), func.count()).where(_row.node == node, _row.removed_ms.is_(None))
    first_meter, meters = db.execute(connected).one()
    users = [f'node "{child.id}"' for child in nodes.values() if child.parent == node]
    users += [f'meter "{first_meter}"'] if meters else []
    users += [f'event "{event.id}"' for event in unfinished_events(db, now_ms) if event.node == node]
    if users:
        others = len(users) - 1 + max(meters - 1, 0)
        more = f" and {others:,} more" if others else ""
        raise ConflictError(f'node "{node}" is still used by {users[0]}{more}')
