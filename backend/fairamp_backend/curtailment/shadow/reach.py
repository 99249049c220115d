"""Which homes and limits a dispatcher is given. Real control and its shadow each get only their own."""

import dataclasses
from collections.abc import Set
from copy import copy

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.editing import edited
from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import CapSet

NodeIds = Set[str | None]


def legs_on(network: Network, nodes: NodeIds) -> Mask:
    """Those of the customers who are connected to these very nodes."""
    marked = np.array([node in nodes for node in network.tree.ids])
    on: Mask = marked[network.legs.slot // COLUMNS]
    return on


class Reach:
    """Makes networks in which some nodes have no limits, and their homes are load that no cap can lower."""

    def __init__(self) -> None:
        self._whole = self._made = Network()
        self._beyond: NodeIds = frozenset()

    def without(self, whole: Network, beyond: NodeIds) -> Network:
        """Legs keep their numbers. The same input gives the very same network, and an edit stays an edit."""
        same_nodes = beyond == self._beyond
        if whole is self._whole and same_nodes:
            return self._made
        made = whole
        if beyond or not same_nodes:
            made = _beyond_reach(whole, beyond)
            edit = whole.edit_of(self._whole) if same_nodes else None
            made.edit = None if edit is None else edit._replace(of_network=id(self._made))
        self._whole, self._beyond, self._made = whole, beyond, made
        return made


def part_in_shadow(network: Network, shadow: NodeIds) -> Network:
    """The nodes in shadow and all below them, with the way up to their roots."""
    if None in shadow:
        return network
    tree = network.tree
    rows = tree.topmost(tree.row[node] for node in shadow if node in tree.row)
    below = {str(node) for row in rows for node in tree.ids[row : tree.ends[row]]}
    above = {str(tree.ids[each]) for row in rows for each in tree.ancestors[1 : tree.depth[row], row]}
    # A head above measures homes that are left out here.
    nodes = {name: replace(network.nodes[name], head_meter=None, head_gateway=None) for name in sorted(above)}
    return edited(network, nodes | {name: network.nodes[name] for name in sorted(below)}, (), ())


def with_life_support(network: Network) -> frozenset[str]:
    return frozenset(each.meter for each in network.customers_of(network.legs.customer_class == PROTECTED))


def fit_to_send(cap_set: CapSet, network: Network, shadow: NodeIds, life_support: Set[str]) -> CapSet:
    """The last check before the wire: the set says nothing of a home in shadow, but that it has life support.

    A gateway remembers who is protected, and the dispatcher takes every home beyond its reach for such.
    """

    def is_live(meter: str) -> bool:
        return (customer := network.customer(meter)) is None or customer.node not in shadow

    notices = (replace(each, meters=tuple(filter(is_live, each.meters))) for each in cap_set.notices)
    return replace(
        cap_set,
        caps={meter: cap_a for meter, cap_a in cap_set.caps.items() if is_live(meter)},
        notices=tuple(notice for notice in notices if notice.meters),
        may_trip=cap_set.may_trip and tuple(filter(is_live, cap_set.may_trip)),
        protected=cap_set.protected and tuple(filter(life_support.__contains__, cap_set.protected)),
        close_orders=tuple(order for order in cap_set.close_orders if is_live(order.meter)),
    )


def _beyond_reach(whole: Network, beyond: NodeIds) -> Network:
    made = copy(whole)
    classes = np.where(legs_on(whole, beyond), PROTECTED, whole.legs.customer_class)
    made.legs = dataclasses.replace(whole.legs, customer_class=classes)
    made.nodes = {
        name: replace(node, limits=()) if node.limits and name in beyond else node
        for name, node in whole.nodes.items()
    }
    return made
