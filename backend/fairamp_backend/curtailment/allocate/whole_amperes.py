"""Caps in whole amperes, which a person can read and follow."""

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A, Caps
from fairamp_backend.curtailment.allocate.queues import sum_ahead
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import GOLDEN_RATIO, Floats


def whole_amperes(
    network: Network, caps: Caps, load_a: Floats, room_a: Floats, present_a: Floats, day: int
) -> Floats:
    """Round down, and hand the amperes that this frees to as many homes as they reach, one each.

    Rounding alone would waste a sixth of the supply under a ceiling of 5.9 A. Homes that have the extra
    ampere keep it, and among the others the order changes from day to day.
    """
    cap_a = np.maximum(np.floor(caps.cap_a + TOLERANCE_A), network.legs.lit.floor_a)
    claimants = ((load_a > cap_a) & (caps.cap_a > cap_a + TOLERANCE_A)).nonzero()[0]
    if not len(claimants):
        return cap_a
    higher_a = np.floor(cap_a[claimants]) + 1
    place = ((network.legs.customer[claimants] + day) * GOLDEN_RATIO) % 1
    lacks_it = present_a[claimants] < higher_a
    order = np.lexsort((place, lacks_it, caps.cause[claimants]))
    claimants, higher_a = claimants[order], higher_a[order]

    cause = caps.cause[claimants]
    drawn_a = cap_a[claimants]
    freed_a = np.minimum(load_a[claimants], caps.cap_a[claimants]) - drawn_a
    cost_a = np.minimum(load_a[claimants], higher_a) - drawn_a
    reached = sum_ahead(cause, cost_a) + cost_a <= np.bincount(cause, freed_a)[cause] + TOLERANCE_A
    raised_a = cap_a.copy()
    raised_a[claimants[reached]] = higher_a[reached]
    # The amperes that a feeder has left over may not fit through a transformer below it.
    exceeded = network.tree.sum_below(network.legs.slot, np.minimum(load_a, raised_a)) > room_a + TOLERANCE_A
    return np.where(network.legs_under(exceeded), cap_a, raised_a) if exceeded.any() else raised_a
