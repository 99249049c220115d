"""Outputs that the AC network allows, for the search to start from."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.reactive.network import AcNetwork, Point
from fairamp_backend.markets.reactive.offers import Offers, nearest_within
from fairamp_backend.markets.reactive.projection import own_spans, project
from fairamp_shared.errors import InputError

_FIRST_TRIES = 30


def starting_outputs(
    network: AcNetwork, offers: Offers, random: np.random.Generator
) -> list[tuple[Floats, Point]]:
    mvar, point = _first_feasible(network, offers, random)
    return [(mvar, point), *(_by_merit_order(network, offers, point) if network.is_fixed.any() else ())]


def _first_feasible(network: AcNetwork, offers: Offers, random: np.random.Generator) -> tuple[Floats, Point]:
    name = network.case.name
    if (point := network.first_point()) is None:
        raise InputError(
            f"{name}: the AC power flow has no solution at the given active dispatch and voltages"
        )
    for attempt in range(_FIRST_TRIES):
        wanted = random.uniform(offers.q_min, offers.q_b) if attempt else 0.3 * offers.q_b
        if found := _feasible_near(network, offers, point, wanted, offers.q_min, offers.q_b):
            return found
    raise InputError(
        f"{name}: no outputs within the offers were found that keep the voltage and line limits"
        f"{_first_obstacle(network, offers, point)}"
    )


def _by_merit_order(network: AcNetwork, offers: Offers, start: Point) -> list[tuple[Floats, Point]]:
    """Outputs with only the units that ask least for being available.

    A substation can leave the market only if several small units replace it at once, which annealing,
    moving two at a time, seldom finds.
    """
    found = []
    for price in np.unique(offers.a0)[:-1]:
        cheap = offers.a0 <= price
        low, high = offers.q_min * cheap, offers.q_b * cheap
        found.append(_feasible_near(network, offers, start, 0.3 * high, low, high))
    return list(filter(None, found))


def _feasible_near(
    network: AcNetwork, offers: Offers, start: Point, wanted: Floats, low: Floats, high: Floats
) -> tuple[Floats, Point] | None:
    """First as if units could make anything from `low` to `high`, and then within their regions."""
    loose = project(network, start, wanted, low, high)
    if loose is None:
        return None
    loose_mvar, point = loose
    mvar = nearest_within(loose_mvar, *offers.spans)
    return project(network, point, mvar, *own_spans(offers, mvar))


def _first_obstacle(network: AcNetwork, offers: Offers, point: Point) -> str:
    opening = ". At the case's own voltages,"
    if point.excess.max(initial=0) > 0:
        return f"{opening} {network.describe_worst_excess(point)}"
    shared_out = point.bus_mvar / network.at_bus.sum(axis=1) @ network.at_bus
    offered = network.at_bus @ nearest_within(shared_out, *offers.spans)
    worst = abs(offered - point.bus_mvar).argmax()
    if abs(offered - point.bus_mvar)[worst] < 1e-5:
        return ""
    bus = network.case.buses.number[network.unit_buses[worst]]
    return f"{opening} bus {bus} must make {point.bus_mvar[worst]:,.3f} MVAr, which its offers do not cover"
