"""Finding the same homes and legs in two networks, which may number them differently."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Ints

NEW = -1


def former_homes(network: Network, old: Network) -> Ints:
    """For each customer, its number in the old network, or NEW. Only those that have moved are looked up."""
    if not old.customers:
        return np.full(len(network.customers), NEW)
    common = min(len(network.customers), len(old.customers))
    moved = np.ones(len(network.customers), dtype=bool)
    moved[:common] = network.serials[:common] != old.serials[:common]
    former = np.arange(len(network.customers))
    former[moved] = [
        old.index.get(network.customers[home].meter, NEW) for home in np.flatnonzero(moved).tolist()
    ]
    return former


def former_legs(network: Network, old: Network) -> Ints:
    """For each leg, its number in the old network, or NEW."""
    homes = former_homes(network, old)
    if len(network.legs) == len(network.customers) and len(old.legs) == len(old.customers):
        return homes
    home, former = homes[network.legs.customer], np.full(len(network.legs), NEW)
    known = np.flatnonzero(home != NEW)
    terminal = known - network.first_leg[network.legs.customer[known]]
    former[known] = _by_terminal(old.first_leg, home[known], terminal)
    return former


def matching_legs(network: Network, meters: Sequence[str], leg_counts: Sequence[int]) -> tuple[Ints, Ints]:
    """Pairs places in a list that has `leg_counts` for each of these meters with the network's legs."""
    home = np.array([network.index.get(meter, NEW) for meter in meters], dtype=np.intp)
    listed = np.flatnonzero(home != NEW)
    counts = network.first_leg[home[listed] + 1] - network.first_leg[home[listed]]
    listed = listed.repeat(counts)
    terminal = np.arange(len(listed)) - (counts.cumsum() - counts).repeat(counts)
    source = _by_terminal(np.cumsum([0, *leg_counts]), listed, terminal)
    return source, network.first_leg[home[listed]] + terminal


def _by_terminal(first_leg: Ints, home: Ints, terminal: Ints) -> Ints:
    """Terminals are matched in order. A meter that has gained terminals repeats its first on the new ones."""
    leg: Ints = first_leg[home] + terminal % (first_leg[home + 1] - first_leg[home])
    return leg
