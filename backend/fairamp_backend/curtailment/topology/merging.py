"""A network that has gained or lost customers or nodes, made from the old one's arrays."""

import dataclasses
from collections.abc import Collection
from copy import copy
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.curtailment.topology.network import TERMS, Edit, Legs, Network
from fairamp_backend.curtailment.topology.numbering import NEW
from fairamp_backend.curtailment.topology.tree import COLUMNS, Tree
from fairamp_backend.foundation.arrays import Ints, Mask


def merged(network: Network, added: Network, leaving: Collection[str]) -> Network:
    """`added` has the new nodes, and only the customers who are new or changed."""
    slots = _slots_in(added.tree, network)
    gone = slots[network.first_leg[:-1]] < 0
    gone[[network.index[meter] for meter in leaving]] = True
    former = np.array([network.index.get(each.meter, NEW) for each in added.customers], dtype=np.intp)
    gone[former[former != NEW]] = False
    homes = _Rows(_sources(gone, former, fill_gaps=added.tree is network.tree), len(network.customers))

    result = copy(added)
    counts = homes.pick(np.diff(network.first_leg), np.diff(added.first_leg))
    result.first_leg = np.concatenate(([0], counts.cumsum()))
    customer = np.arange(len(counts)).repeat(counts)
    first = homes.pick(network.first_leg[:-1], added.first_leg[:-1] + len(network.legs))
    legs = _Rows((first - result.first_leg[:-1])[customer] + np.arange(len(customer)), len(network.legs))
    old_legs = dataclasses.replace(network.legs, slot=slots)
    terms = {name: legs.pick(getattr(old_legs, name), getattr(added.legs, name)) for name in TERMS}
    result.legs = Legs(customer=customer, **terms)
    result.rating_a = legs.pick(network.rating_a, added.rating_a)
    result.serials = homes.pick(network.serials, added.serials)
    _merge_gateways(result, network, added, legs)
    moved = _merge_customers(result, network, added, homes, np.flatnonzero(gone).tolist())
    result.edit = Edit.of(network, [*np.flatnonzero(gone).tolist(), *former[former != NEW].tolist()], moved)
    return result


class _Rows:
    """Where each row comes from, among so many `old` rows that are followed by the added ones."""

    def __init__(self, sources: Ints, old: int) -> None:
        self.sources = sources
        self._added = np.flatnonzero(sources >= old)

    def pick(self, old: NDArray[Any], added: NDArray[Any]) -> NDArray[Any]:
        if not len(old):
            return added[self.sources]
        picked: NDArray[Any] = old.take(self.sources, mode="clip")
        picked[self._added] = added[self.sources[self._added] - len(old)]
        return picked


def _slots_in(tree: Tree, network: Network) -> Ints:
    """Of the network's legs. Negative where the tree lacks the node."""
    if tree is network.tree:
        return network.legs.slot
    new_row = np.array([tree.row.get(name, -1) for name in network.tree.ids], dtype=np.intp)
    rows, columns = np.divmod(network.legs.slot, COLUMNS)
    slots: Ints = new_row[rows] * COLUMNS + columns
    return slots


def _sources(gone: Mask, former: Ints, fill_gaps: bool) -> Ints:
    """Changed customers keep their numbers, and new ones come last.

    With `fill_gaps`, the last ones take the numbers of those who are gone, so that no other number changes.
    """
    added = len(gone) + np.arange(len(former))
    sources: Ints = np.concatenate((np.arange(len(gone)), added[former == NEW]))
    sources[former[former != NEW]] = added[former != NEW]
    stays = np.concatenate((~gone, np.ones(len(sources) - len(gone), dtype=bool)))
    if not fill_gaps:
        return sources.compress(stays)
    count = np.count_nonzero(stays)
    sources[np.flatnonzero(~stays[:count])] = sources[count:][stays[count:]]
    return sources[:count]


def _merge_gateways(result: Network, network: Network, added: Network, legs: _Rows) -> None:
    names = [*network.gateways, *added.gateways]
    place = legs.pick(network.leg_gateway, added.leg_gateway + len(network.gateways))
    result.gateways = sorted(set(compress(names, np.bincount(place).tolist())))
    number = {gateway: number for number, gateway in enumerate(result.gateways)}
    result.leg_gateway = np.array([number.get(name, -1) for name in names], dtype=np.intp)[place]


def _merge_customers(
    result: Network, network: Network, added: Network, homes: _Rows, gone: list[int]
) -> list[Customer]:
    """Returns those who are new, changed or renumbered.

    The loops are plain, because one call over a million would keep the interpreter from control for a second.
    """
    old, count = network.customers, len(homes.sources)
    customers, index = [*old, *added.customers], network.index.copy()
    for number in gone:
        del index[old[number].meter]
    numbers = np.flatnonzero((homes.sources != np.arange(count)) | (homes.sources >= len(old)))
    moved = [customers[source] for source in homes.sources[numbers].tolist()]
    for number, customer in zip(numbers.tolist(), moved, strict=True):
        customers[number], index[customer.meter] = customer, number
    del customers[count:]
    result.customers, result.index = customers, index
    return moved
