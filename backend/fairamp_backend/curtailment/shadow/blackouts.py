"""Telling a real blackout from the meters, and estimating the demand that it hides."""

from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from fairamp_backend.curtailment.memory.columns import ByLeg, starting_values
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.shadow.metered import NOTHING_A, Metered
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.numbering import former_legs, matching_legs
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.clock import DAY_MS

# A few meters may be booked on the wrong node.
_SHARE_OUT = 0.9
# A meter that has been away for longer is taken to be broken, and not to be in a blackout.
_LONGEST_BLACKOUT_MS = DAY_MS
_RECENT_MS = 30 * 60_000
_SLOT_MS = 30 * 60_000
_SLOTS = DAY_MS // _SLOT_MS
_DAYS_REMEMBERED = 3
# One odd day must not multiply an estimate without bound.
_MOST_CHANGE = 3.0


@dataclass(slots=True)
class Recent(ByLeg):
    """Averages over the last half hour in which the leg had supply."""

    load_a: Annotated[Floats, 0.0]
    # The usual load of its node's homes at those times of day; NaN if that was not known.
    usual_a: Annotated[Floats, np.nan]
    watched_ms: Annotated[Floats, 0.0]
    supplied_ms: Annotated[Floats, NEVER]
    out_ms: Annotated[Floats, NEVER]
    # Since when a head meter above it has been idle or silent.
    head_gone_ms: Annotated[Floats, np.inf]


class Saved(msgspec.Struct, frozen=True):
    """Arrays are little-endian doubles."""

    meters: list[str]
    leg_counts: list[int]
    recent: dict[str, bytes]
    days: dict[str, bytes]


class UsualDemand:
    """A dark home is taken to want its recent load, rising and falling as its node's did on recent days."""

    def __init__(self) -> None:
        self._network = Network()
        self._recent = Recent.blank(0)
        # By node and half hour of the day: the mean load of a leg, and for how long it was watched.
        self._days = np.zeros((1, 2, _SLOTS))
        # By node, for the half hour under way: that load summed over time, and the time.
        self._under_way = np.zeros((1, 2))
        self._half_hour = 0
        self._rows = np.zeros(0, np.intp)

    def set_network(self, network: Network) -> None:
        old, self._network = self._network, network
        if network.index is not old.index:
            self._recent = self._recent.renumbered(former_legs(network, old))
        old_rows = [old.tree.row.get(node, -1) for node in network.tree.ids]
        self._days = np.concatenate((self._days, np.zeros((1, 2, _SLOTS))))[old_rows]
        self._under_way = np.concatenate((self._under_way, np.zeros((1, 2))))[old_rows]
        self._rows = network.legs.slot // COLUMNS

    def without_supply(self, metered: Metered, now_ms: int) -> Mask:
        """Legs that are silent or read nothing, on a node where nearly all do. One alone is a fault.

        A slow meter's silence shows late, so a head that is gone speaks for it until its next reading.
        """
        recent = self._recent
        head_gone = metered.slow & (metered.under_idle_head | metered.under_silent_head)
        recent.head_gone_ms = np.where(head_gone, np.minimum(recent.head_gone_ms, now_ms), np.inf)
        unheard_since = head_gone & (now_ms - metered.age_ms <= recent.head_gone_ms)
        known = recent.supplied_ms > now_ms - _LONGEST_BLACKOUT_MS
        reads_nothing = metered.fresh & (np.abs(metered.current_a) < NOTHING_A)
        dead = known & (metered.silent | reads_nothing | unheard_since)
        node_is_out = self._by_node(dead) >= _SHARE_OUT * self._by_node(known)
        out: Mask = dead & node_is_out[self._rows]
        recent.out_ms[out] = now_ms
        return out

    def just_relit(self, metered: Metered, now_ms: int) -> Mask:
        """Slow meters that may not have had their turn to report since the supply came back."""
        return metered.slow & (self._recent.out_ms > now_ms - metered.period_s * 1000)

    def lately_out(self, now_ms: int) -> Mask:
        return self._recent.out_ms > now_ms - _RECENT_MS

    def learn(self, metered: Metered, out: Mask, now_ms: int, elapsed_ms: int) -> None:
        recent, supplied = self._recent, metered.fresh & ~out
        load_a = np.maximum(metered.current_a, 0)
        if now_ms // _SLOT_MS != self._half_hour:
            self._end_half_hour()
            self._half_hour = now_ms // _SLOT_MS
        legs = self._by_node(supplied)
        mean_a = self._by_node(load_a * supplied) / np.maximum(legs, 1)
        self._under_way += np.column_stack((mean_a, legs > 0)).astype(float) * elapsed_ms

        recent.watched_ms[supplied] = np.minimum(recent.watched_ms[supplied] + elapsed_ms, _RECENT_MS)
        weight = _weight(elapsed_ms, recent.watched_ms) * supplied
        recent.load_a += (load_a - recent.load_a) * weight
        usual_a = self._usual_a(now_ms)
        moved_a = recent.usual_a + (usual_a - recent.usual_a) * weight
        np.copyto(recent.usual_a, np.where(np.isnan(moved_a), usual_a, moved_a), where=supplied)
        recent.supplied_ms[supplied] = now_ms

    def estimate_a(self, now_ms: int) -> Floats:
        """By leg. Until this time of day has been seen, it is the recent load."""
        change = self._usual_a(now_ms) / np.maximum(self._recent.usual_a, NOTHING_A)
        bounded: Floats = np.nan_to_num(change, nan=1).clip(1 / _MOST_CHANGE, _MOST_CHANGE)
        return self._recent.load_a * bounded

    def saved(self, root: str) -> Saved:
        network, tree = self._network, self._network.tree
        row = tree.row[root]
        legs = network.legs_below(row)
        customers = network.customers_of(legs)
        return Saved(
            meters=[customer.meter for customer in customers],
            leg_counts=[len(customer.phases) for customer in customers],
            recent={name: _packed(getattr(self._recent, name)[legs]) for name in starting_values(Recent)},
            days={str(tree.ids[each]): _packed(self._days[each]) for each in range(row, tree.ends[row])},
        )

    def restore(self, saved: Saved) -> None:
        network = self._network
        source, target = matching_legs(network, saved.meters, saved.leg_counts)
        for name in saved.recent.keys() & starting_values(Recent):
            getattr(self._recent, name)[target] = np.frombuffer(saved.recent[name], "<f8")[source]
        for node in saved.days.keys() & network.nodes.keys():
            self._days[network.tree.row[node]] = np.frombuffer(saved.days[node], "<f8").reshape(2, _SLOTS)

    def _end_half_hour(self) -> None:
        """Only now does it become usual, so that today's load is compared with that of other days."""
        mean_a, watched_ms = self._days[:, :, self._half_hour % _SLOTS].T
        summed, more_ms = self._under_way.T
        watched_ms[:] = np.minimum(watched_ms + more_ms, _DAYS_REMEMBERED * _SLOT_MS)
        mean_a += (summed / np.maximum(more_ms, 1) - mean_a) * _weight(more_ms, watched_ms)
        self._under_way.fill(0)

    def _usual_a(self, now_ms: int) -> Floats:
        mean_a, watched_ms = self._days[:, :, now_ms % DAY_MS // _SLOT_MS].T
        usual_a: Floats = np.where(watched_ms > 0, mean_a, np.nan)[self._rows]
        return usual_a

    def _by_node(self, values: Floats | Mask | Ints) -> Floats:
        return np.bincount(self._rows, values, len(self._network.tree)).astype(float)


def _weight(elapsed_ms: Floats | int, watched_ms: Floats) -> Floats:
    """Of the newest value in a running mean."""
    return np.minimum(elapsed_ms / np.maximum(watched_ms, 1), 1)


def _packed(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()
