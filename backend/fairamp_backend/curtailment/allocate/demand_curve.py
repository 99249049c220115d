"""What each tree would draw as a system-wide shortage deepens: all that other workers need to know of it.

A curve has a row for each severity, in the order of the allocation's stages, and a column for each phase.
"""

import zlib
from dataclasses import dataclass

import msgspec
import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import Ceilings
from fairamp_backend.curtailment.topology.network import NORMAL, PROTECTED, SENSITIVE, VOLUNTEER, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.wire import MAX_CURRENT_A

# Between two of these the curve is taken as straight, so the ceilings of two workers differ by under 5 %.
_CEILINGS_A = np.concatenate(([0], 1.05 ** np.arange(110), [300, 500, 1000, MAX_CURRENT_A]))
_OFFERS_TAKEN = (0, 0.25, 0.5, 0.75, 1)
# The last row at which nobody is dark: all are at their floors, and load that nobody sees is written off.
ALL_LIT = len(_OFFERS_TAKEN) + 3 * len(_CEILINGS_A)
SEVERITIES = ALL_LIT + 3


@dataclass(frozen=True)
class SystemDemand:
    """A worker's load, as a limit on the whole system would find it."""

    network: Network
    # By leg: what it would draw with no cap. Zero where no cap reaches it, or its own feeder keeps it dark.
    wanted_a: Floats
    heard: Mask
    awaited: Mask
    # By node. Caps give way to both of these loads, but nobody goes dark for the unseen one.
    fixed_a: Floats
    unseen_a: Floats
    limit_a: Floats
    baseline_a: Floats
    watts_per_a: Floats
    # By node: the share of its load that a tree needs on top, to stay uncapped while that load wanders.
    headroom: Floats
    volunteers_under_ceiling: bool = False


@dataclass(frozen=True)
class DemandCurve:
    """`baseline_a` is what shedding would count from. It and `watts_per_a` go by column."""

    load_a: Floats
    baseline_a: Floats
    watts_per_a: Floats
    homes: int
    homes_heard: int
    awaits_readings: bool

    @classmethod
    def unknown(cls) -> "DemandCurve":
        return cls(np.zeros((SEVERITIES, TOTAL)), np.zeros(COLUMNS), np.ones(COLUMNS), 0, 0, True)

    def encode(self) -> bytes:
        arrays = [each.astype("<f8").tobytes() for each in (self.load_a, self.baseline_a, self.watts_per_a)]
        return zlib.compress(
            msgspec.msgpack.encode((arrays, self.homes, self.homes_heard, self.awaits_readings))
        )

    @classmethod
    def decode(cls, data: bytes) -> "DemandCurve":
        stored = tuple[list[bytes], int, int, bool]
        arrays, homes, homes_heard, awaits = msgspec.msgpack.decode(zlib.decompress(data), type=stored)
        load_a, baseline_a, watts_per_a = (np.frombuffer(each, "<f8") for each in arrays)
        return cls(load_a.reshape(SEVERITIES, TOTAL), baseline_a, watts_per_a, homes, homes_heard, awaits)


def demand_curves(demand: SystemDemand) -> dict[str, DemandCurve]:
    """By the root of each tree."""
    network = demand.network
    roots = (network.tree.depth == 1).nonzero()[0]
    if not len(roots):
        return {}
    tree_of_leg = roots.searchsorted(network.legs.slot // COLUMNS, side="right") - 1
    group = tree_of_leg * TOTAL + network.legs.slot % COLUMNS
    load_a = _homes_load_a(demand, group, len(roots) * TOTAL).reshape(SEVERITIES, len(roots), TOTAL)
    load_a += demand.fixed_a[roots, :TOTAL]
    load_a[:ALL_LIT] += demand.unseen_a[roots, :TOTAL]
    load_a[:ALL_LIT] *= 1 + demand.headroom[roots, :TOTAL]

    first_legs = network.first_leg[:-1]
    homes = np.bincount(tree_of_leg[first_legs], minlength=len(roots))
    heard = np.bincount(tree_of_leg[first_legs], demand.heard[first_legs], len(roots))
    awaited = np.bincount(tree_of_leg, demand.awaited, len(roots))
    return {
        str(network.tree.ids[row]): DemandCurve(
            load_a=np.maximum(load_a[:, number], 0),
            baseline_a=demand.baseline_a[row],
            watts_per_a=demand.watts_per_a[row],
            homes=int(homes[number]),
            homes_heard=int(heard[number]),
            awaits_readings=bool(awaited[number]),
        )
        for number, row in enumerate(roots.tolist())
    }


def _homes_load_a(demand: SystemDemand, group: Ints, groups: int) -> Floats:
    """A row for each severity, and a column for each group of legs."""
    legs = demand.network.legs
    draw_a = _within_local_limits(demand)
    rows = [np.bincount(group, draw_a, groups)]

    def lower(members: Ints, cap_a: Floats | float) -> None:
        given_up_a = np.maximum(draw_a[members] - cap_a, 0)
        rows.append(rows[-1] - np.bincount(group[members], given_up_a, groups))
        draw_a[members] -= given_up_a

    volunteers, normal, sensitive = (
        (legs.customer_class == kind).nonzero()[0] for kind in (VOLUNTEER, NORMAL, SENSITIVE)
    )
    floor_a = legs.floor_a[volunteers]
    offer_a = np.clip(demand.wanted_a[volunteers] - floor_a, 0, legs.offer_a[volunteers])
    for taken in _OFFERS_TAKEN[1:]:
        lower(volunteers, demand.wanted_a[volunteers] - taken * offer_a)

    if demand.volunteers_under_ceiling:
        normal = np.concatenate((volunteers, normal))
    for members in (normal, sensitive, volunteers):
        least_a = np.minimum(draw_a[members], legs.floor_a[members])
        over_ceiling_a = _sums_over(draw_a[members], group[members], groups)
        kept_by_floors_a = _sums_over(least_a, group[members], groups)
        rows.extend(rows[-1] - (over_ceiling_a - kept_by_floors_a)[::-1])
        draw_a[members] = least_a
    rows.append(rows[-1])

    first_dark = (legs.customer_class != SENSITIVE) & (legs.customer_class != PROTECTED)
    lower(first_dark.nonzero()[0], 0)
    lower(sensitive, 0)
    return np.array(rows, dtype=float)


def _within_local_limits(demand: SystemDemand) -> Floats:
    """A tree must not be given supply that its own feeders cannot carry."""
    network = demand.network
    room_a = demand.limit_a - demand.fixed_a - demand.unseen_a
    room_a[network.tree.row[None]] = np.inf
    ceilings = Ceilings(network.tree, network.legs, demand.wanted_a, demand.volunteers_under_ceiling)
    return np.minimum(demand.wanted_a, ceilings.share(demand.wanted_a, room_a).cap_a)


def _sums_over(current_a: Floats, group: Ints, groups: int) -> Floats:
    """For each ceiling and group, the sum of all that lies above the ceiling."""
    highest_passed = np.maximum(_CEILINGS_A.searchsorted(current_a) - 1, 0)
    cell, size = highest_passed * groups + group, len(_CEILINGS_A) * groups

    def from_the_top(values: Floats | None) -> Floats:
        by_ceiling = np.bincount(cell, values, size).reshape(-1, groups)
        return by_ceiling[::-1].cumsum(axis=0, dtype=float)[::-1]

    above_a: Floats = from_the_top(current_a) - from_the_top(None) * _CEILINGS_A[:, None]
    return above_a
