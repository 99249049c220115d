"""What gateways are told about relays: which may open, which never, and which an operator wants closed."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import CloseOrder


def meters_by_gateway(network: Network, legs: Mask) -> dict[str, tuple[str, ...]]:
    meters = defaultdict(list)
    for customer in network.customers_of(legs):
        meters[customer.gateway].append(customer.meter)
    return {gateway: tuple(listed) for gateway, listed in meters.items()}


def protected_by_gateway(network: Network, legs: Mask) -> dict[str, tuple[str, ...]]:
    """Every gateway of the network is told, also that it has none."""
    return dict.fromkeys(network.gateways, ()) | meters_by_gateway(
        network, legs & (network.legs.customer_class == PROTECTED)
    )


def strict_gateways(network: Network, lenient: Mask | None) -> frozenset[str]:
    if lenient is None:
        return frozenset()
    lenient_legs = np.bincount(network.leg_gateway, lenient, len(network.gateways))
    return frozenset(network.gateways[number] for number in (lenient_legs == 0).nonzero()[0].tolist())


def close_orders_by_gateway(
    network: Network, orders: Iterable[CloseOrder]
) -> dict[str, tuple[CloseOrder, ...]]:
    """The latest for each meter."""
    by_gateway: dict[str, tuple[CloseOrder, ...]] = defaultdict(tuple)
    for order in {order.meter: order for order in orders}.values():
        if order.meter in network.index:
            by_gateway[str(network.gateway_of(order.meter))] += (order,)
    return by_gateway
