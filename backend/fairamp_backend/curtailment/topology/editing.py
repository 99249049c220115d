"""A network with some changes, made without going through every customer again.

The changes must be valid: the registry has checked them.
"""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.topology.merging import merged
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import TERMS, Edit, Legs, Network

# Patching goes a customer at a time, and past this many it is the slower way.
_MOST_PATCHED = 500


def edited(
    network: Network, nodes: dict[str, Node], customers: Iterable[Customer], removed: Iterable[str]
) -> Network:
    """It is to have just these `nodes`, so customers on any other leave. With no change, it stays."""
    changed = [each for each in customers if network.customer(each.meter) != each]
    leaving = [meter for meter in removed if meter in network.index]
    same_nodes = nodes is network.nodes or nodes == network.nodes
    if same_nodes and not changed and not leaving:
        return network
    if not leaving and (same_nodes or _same_tree(network.nodes, nodes)) and _keeps_legs(network, changed):
        return _patched(network, network.nodes if same_nodes else nodes, changed)
    added = network.with_only(changed) if same_nodes else Network(nodes.values(), changed)
    return merged(network, added, leaving)


def _same_tree(before: dict[str, Node], after: dict[str, Node]) -> bool:
    def shape(nodes: dict[str, Node]) -> dict[str, tuple[str | None, ...]]:
        return {name: (node.parent, node.head_meter, node.head_gateway) for name, node in nodes.items()}

    return shape(before) == shape(after)


def _keeps_legs(network: Network, changed: Sequence[Customer]) -> bool:
    """Whether every leg and every gateway keeps its number."""
    if len(changed) > _MOST_PATCHED:
        return False
    before = [old for each in changed if (old := network.customer(each.meter))]
    if [len(each.phases) for each in before] != [len(each.phases) for each in changed]:
        return False
    moved = [(old, new) for old, new in zip(before, changed, strict=True) if old.gateway != new.gateway]
    if not moved:
        return True
    legs = dict(zip(network.gateways, np.bincount(network.leg_gateway).tolist(), strict=True))
    for old, _ in moved:
        legs[old.gateway] -= len(old.phases)
    return all(legs[old.gateway] > 0 and new.gateway in legs for old, new in moved)


def _patched(network: Network, nodes: dict[str, Node], changed: Sequence[Customer]) -> Network:
    """It shares with the old network all that has not changed."""
    result = copy(network)
    numbers = [network.index[each.meter] for each in changed]
    spans = [network.legs_of(each.meter) for each in changed]
    legs = np.array([leg for span in spans for leg in range(span.start, span.stop)], dtype=np.intp)

    def patch(values: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        if np.array_equal(values[legs], new, equal_nan=True):
            return values
        values = values.copy()
        values[legs] = new
        return values

    new_legs = Legs.of(changed, network.tree)
    terms = {name: patch(getattr(network.legs, name), getattr(new_legs, name)) for name in TERMS}
    result.legs = dataclasses.replace(network.legs, **terms)
    if result.legs.customer_class is network.legs.customer_class:
        vars(result.legs)["by_class"] = network.legs.by_class
    if result.legs.slot is not network.legs.slot:
        result.forget_places()
    ratings_a = np.array([each.rating_a for each in changed], dtype=float)
    gateways = np.array([bisect_left(network.gateways, each.gateway) for each in changed], dtype=np.intp)
    result.rating_a = patch(network.rating_a, ratings_a[new_legs.customer])
    result.leg_gateway = patch(network.leg_gateway, gateways[new_legs.customer])

    customers = list(network.customers)
    for number, customer in zip(numbers, changed, strict=True):
        customers[number] = customer
    result.customers, result.nodes = customers, nodes
    result.edit = Edit.of(network, numbers, changed)
    return result
