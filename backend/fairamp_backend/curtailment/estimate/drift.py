"""Steering from the head: what it shows beyond the estimates is load that slow meters have yet to report."""

from dataclasses import replace

import numpy as np

from fairamp_backend.curtailment.estimate.demand import Demand
from fairamp_backend.curtailment.estimate.heads import Heads
from fairamp_backend.curtailment.estimate.slow_meters import command_on_its_way
from fairamp_backend.curtailment.estimate.witnesses import ORDINARY_HOME_A
from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import GOLDEN_RATIO, Floats, Ints, Mask

# A head that has failed to 0 must not lift every cap. It takes at most this share off the estimates.
_MOST_FALL = 0.4


def with_drift(
    demand: Demand, network: Network, state: LegState, heads: Heads, settings: ControlSettings, now_ms: float
) -> Demand:
    """Spread each believed head's difference over the slow meters below it, the lowest head first.

    A home takes no more than its cap leaves room for. So a head that reads high soon stops lowering caps.
    """
    head = heads.state
    believed = (head.read_ms >= heads.fresh_since_ms(settings, now_ms)) & ~heads.suspect
    if not believed.any():
        return demand
    tree, slot = network.tree, network.legs.slot
    net_a = demand.seen_a + demand.unseen_a - state.export_a * demand.fresh
    homes_a = np.full(len(tree) * COLUMNS + 1, np.nan)
    homes_a[heads.slots[believed]] = (head.current_a - np.nan_to_num(head.unmetered_a))[believed]

    drift_a = np.zeros(len(slot))
    unsteered = state.slow & (demand.fresh | (state.heard_ms == NEVER))
    may_rise_a, may_fall_a = _room_to_rise_a(demand, state, now_ms), _MOST_FALL * demand.seen_a
    for depth in sorted(set(tree.depth[heads.slots[believed] // COLUMNS].tolist()), reverse=True):
        above = tree.slots_at(depth, total=False)[slot]
        gap_a: Floats = homes_a - np.bincount(above, net_a + drift_a, len(homes_a)).astype(float)
        here = tree.depth[heads.slots // COLUMNS] == depth
        gap_a[heads.slots[here & believed]] = _as_last_read(heads, gap_a, here & believed)
        steered = unsteered & ~np.isnan(gap_a[above])
        unsteered &= ~steered
        gap_a = np.nan_to_num(gap_a)
        rising = gap_a[above] > 0
        # Homes that have never been read explain a rise first.
        for members in (steered & ~demand.fresh, steered & demand.fresh):
            room_a = np.where(rising, may_rise_a, -may_fall_a) * members
            all_room_a = np.bincount(above, room_a, len(gap_a))
            share = np.clip(
                np.divide(gap_a, all_room_a, out=np.zeros_like(gap_a), where=all_room_a != 0), 0, 1
            )
            drift_a += room_a * share[above]
            gap_a -= all_room_a * share

    cap_a = np.where(demand.fixed_a > 0, 0, state.cap_a)
    moved = drift_a != 0
    possible_a = np.where(demand.held_back, demand.possible_a, demand.possible_a + drift_a)
    return replace(
        demand,
        expected_a=np.where(moved, np.clip(demand.expected_a + drift_a, 0, cap_a), demand.expected_a),
        possible_a=np.where(moved & (demand.fixed_a == 0), np.maximum(possible_a, 0), demand.possible_a),
        drift_a=drift_a,
    )


def _as_last_read(heads: Heads, gap_a: Floats, cells: Mask) -> Floats:
    """A command that has landed since the reading would look like drift, and be made good twice."""
    head = heads.state
    new = cells & (head.read_ms > head.drift_ms)
    head.drift_a[new], head.drift_ms[new] = gap_a[heads.slots[new]], head.read_ms[new]
    return head.drift_a[cells]


def _room_to_rise_a(demand: Demand, state: LegState, now_ms: float) -> Floats:
    may_be_in_force_a = np.where(
        command_on_its_way(state, now_ms), np.maximum(state.cap_a, state.shown_cap_a), state.cap_a
    )
    most_a = np.full(len(demand.fresh), ORDINARY_HOME_A)
    unread = (state.heard_ms == NEVER).nonzero()[0]
    most_a[unread] *= _uneven_weights(unread)
    return np.clip(may_be_in_force_a - demand.seen_a - demand.unseen_a, 0, most_a)


def _uneven_weights(legs: Ints) -> Floats:
    """A few homes draw most of any load. Were all taken to be alike, the ceiling would be far too low."""
    exponential: Floats = -np.log1p(-((legs + 1) * GOLDEN_RATIO % 1))
    return exponential
