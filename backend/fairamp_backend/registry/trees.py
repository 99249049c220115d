"""Which tree each node and gateway belongs to. A tree is what one worker holds."""

from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.errors import InputError

MAX_TREES = 1000


def roots_of_nodes(network: Network) -> dict[str, str]:
    roots: dict[str, str] = {}
    for start in network.nodes:
        path, node = [], start
        while node not in roots and (parent := network.nodes[node].parent) is not None:
            path.append(node)
            node = parent
        roots.update(dict.fromkeys([*path, node], roots.get(node, node)))
    return roots


def roots_of_gateways(network: Network) -> dict[str, str]:
    """A gateway obeys one set of caps from one worker, so all of its meters must be in one tree."""
    node_roots = roots_of_nodes(network)
    if len(set(node_roots.values())) > MAX_TREES:
        raise InputError(f"more than {MAX_TREES:,} nodes have no parent; put them under their substations")
    placed = [(customer.gateway, customer.node, customer.meter) for customer in network.customers]
    placed += [
        (node.head_gateway, node.id, meter)
        for meter, node in network.heads.items()
        if node.head_gateway is not None
    ]
    roots: dict[str, str] = {}
    for gateway, node, meter in placed:
        if roots.setdefault(gateway, node_roots[node]) != node_roots[node]:
            raise InputError(
                f'meter "{meter}" is under "{node_roots[node]}", but its gateway "{gateway}" also serves '
                f'"{roots[gateway]}"; all meters of a gateway must be under one top node'
            )
    return roots
