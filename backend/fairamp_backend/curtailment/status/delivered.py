"""Relief delivered: how much more each node would draw now without its caps.

No meter shows that, so it is always an estimate. It counts only homes that a cap is seen to hold back, and
so falls to nothing when demand does, however long the limit stands.
"""

import numpy as np

from fairamp_backend.curtailment.estimate.households import exceeds, sits_at_cap
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.status.power import Power
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask

# A home that drew this share of its cap before the shortage sits at the cap by chance.
_NEAR_CAP = 0.97


def withheld_a(snapshot: Snapshot) -> Floats:
    """By leg, as of its last reading. Nothing is claimed for a silent or suspect home."""
    state, demand = snapshot.state, snapshot.demand
    cap_a = state.shown_cap_a.copy()
    capped = state.capped & demand.fresh & (cap_a < np.inf)
    if not capped.any():
        return np.zeros(len(capped))
    at_cap = capped & sits_at_cap(state)
    held = at_cap | (capped & demand.held_back & ~exceeds(state.current_a, cap_a))
    known_a = np.maximum(state.wanted_a, state.reference_a)
    # A home that has come up against its cap since the shortage began never showed how much it wants.
    showed = exceeds(known_a, cap_a) | (state.reference_a >= _NEAR_CAP * cap_a)
    never_showed = at_cap & ~showed
    guessed_a = cap_a + _usual_excess_a(snapshot, known_a, cap_a, capped & showed & (cap_a > 0))
    wanted_a = np.select([never_showed, at_cap], [guessed_a, known_a], state.wanted_a)
    return np.where(held, np.maximum(wanted_a - state.current_a, 0), 0)


def delivered_kw(snapshot: Snapshot, power: Power, withheld_a: Floats) -> Floats:
    """A table by node."""
    if not snapshot.state.capped.any():
        return np.zeros_like(snapshot.load_a)
    table_kw = power.below_kw(withheld_a) + power.of_nodes_kw(_fallen_unread_a(snapshot))
    table_kw[:, TOTAL] = table_kw[:, :TOTAL].sum(axis=1)
    return table_kw


def _usual_excess_a(snapshot: Snapshot, known_a: Floats, cap_a: Floats, showed: Mask) -> Floats:
    """By leg: how far above their caps those homes of its tree were that did show what they wanted."""
    tree = snapshot.network.tree
    root = tree.ancestors[1][snapshot.network.legs.slot // COLUMNS]
    excess_a = np.bincount(root[showed], np.maximum(known_a[showed] - cap_a[showed], 0), len(tree))
    usual_a: Floats = (excess_a / np.maximum(np.bincount(root[showed], minlength=len(tree)), 1))[root]
    return usual_a


def _fallen_unread_a(snapshot: Snapshot) -> Floats:
    """By node. A head shows the fall long before slow meters do, but counts only as far as caps explain."""
    state, demand = snapshot.state, snapshot.demand
    unread = demand.fresh & (state.cap_a < state.shown_cap_a) & (state.current_a > state.cap_a)
    # A cap that was lower than the present one may still be in force.
    least_a = np.minimum(state.cap_a, snapshot.network.legs.floor_a)
    explained_a = snapshot.below((state.current_a - least_a) * unread)
    last_read_a = snapshot.below(state.current_a * demand.fresh) + snapshot.unseen_a + snapshot.unmetered_a
    return np.clip(last_read_a - snapshot.load_a, 0, explained_a)
