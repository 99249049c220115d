"""A network with some changes, made without going through every customer again.

The changes must be valid: the registry has checked them. New customers come after the others.
"""

import dataclasses
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from copy import copy
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Edit, Legs, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS

# Patching goes a customer at a time, and past this many it is the slower way.
_MOST_PATCHED = 500
_TERMS = ("slot", "customer_class", "offer_a", "floor_a")
# What a network works out once from where its legs are connected.
_BY_PLACE = ("legs_by_slot", "homes_by_row", "_by_slot")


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
    return _merged(network, Network(nodes.values(), changed), leaving)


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
    terms = {name: patch(getattr(network.legs, name), getattr(new_legs, name)) for name in _TERMS}
    result.legs = dataclasses.replace(network.legs, **terms)
    if result.legs.customer_class is network.legs.customer_class:
        vars(result.legs)["by_class"] = network.legs.by_class
    if result.legs.slot is not network.legs.slot:
        for name in _BY_PLACE:
            vars(result).pop(name, None)
    ratings_a = np.array([each.rating_a for each in changed], dtype=float)
    gateways = np.array([bisect_left(network.gateways, each.gateway) for each in changed], dtype=np.intp)
    result.rating_a = patch(network.rating_a, ratings_a[new_legs.customer])
    result.leg_gateway = patch(network.leg_gateway, gateways[new_legs.customer])

    customers = list(network.customers)
    for number, customer in zip(numbers, changed, strict=True):
        customers[number] = customer
    result.customers, result.nodes = customers, nodes
    result.edit = Edit(id(network), [network.customers[number] for number in numbers])
    return result


def _merged(network: Network, added: Network, leaving: Collection[str]) -> Network:
    """`added` has the new nodes, and only the customers who are new or changed. It becomes the result."""
    new_row = np.array([added.tree.row.get(name, -1) for name in network.tree.ids], dtype=np.intp)
    rows, columns = np.divmod(network.legs.slot, COLUMNS)
    kept = new_row[rows[network.first_leg[:-1]]] >= 0
    kept[[network.index[meter] for meter in (*leaving, *added.index) if meter in network.index]] = False
    kept_legs = kept[network.legs.customer]

    def joined(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate((old[kept_legs], new))

    old_legs = dataclasses.replace(network.legs, slot=new_row[rows] * COLUMNS + columns)
    counts = np.concatenate((np.diff(network.first_leg)[kept], np.diff(added.first_leg)))
    terms = {name: joined(getattr(old_legs, name), getattr(added.legs, name)) for name in _TERMS}
    in_use = np.bincount(network.leg_gateway[kept_legs], minlength=len(network.gateways)) > 0
    gateways = sorted({*compress(network.gateways, in_use.tolist()), *added.gateways})
    number = {gateway: place for place, gateway in enumerate(gateways)}

    def leg_gateway(part: Network) -> NDArray[Any]:
        return np.array([number.get(name, -1) for name in part.gateways], dtype=np.intp)[part.leg_gateway]

    added.leg_gateway = joined(leg_gateway(network), leg_gateway(added))
    added.gateways = gateways
    added.rating_a = joined(network.rating_a, added.rating_a)
    added.legs = Legs(customer=np.arange(len(counts)).repeat(counts), **terms)
    added.first_leg = np.concatenate(([0], counts.cumsum()))
    added.customers = [*compress(network.customers, kept.tolist()), *added.customers]
    before = [network.customers[number] for number in np.flatnonzero(~kept).tolist()]
    added.index = _renumbered(network.index, before, added.customers)
    added.edit = Edit(id(network), before, kept_legs)
    return added


def _renumbered(
    old: dict[str, int], gone: Sequence[Customer], customers: Sequence[Customer]
) -> dict[str, int]:
    """Those before the first that has `gone` keep their numbers.

    It is a plain loop, because one call over a million would keep the interpreter from control for a second.
    """
    index = old.copy()
    for customer in gone:
        del index[customer.meter]
    for number in range(old[gone[0].meter] if gone else len(old), len(customers)):
        index[customers[number].meter] = number
    return index
