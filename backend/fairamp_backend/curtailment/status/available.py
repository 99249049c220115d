"""Relief available: how far each node's load can be lowered from where it is, with nobody dark."""

import numpy as np

from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.results import LIT_STAGES, Stage
from fairamp_backend.curtailment.status.power import Power
from fairamp_backend.curtailment.topology.network import NORMAL, SENSITIVE, VOLUNTEER
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats


def available_kw(snapshot: Snapshot, power: Power, reserve: Reserve) -> Floats:
    """A row for each node. Each column is the most that can be shed without going past one of LIT_STAGES."""
    spare_a = _spare_by_stage_a(snapshot)
    by_stage_kw = np.column_stack([power.below_kw(spare_a[stage])[:, TOTAL] for stage in LIT_STAGES])
    spare_kw = np.maximum(by_stage_kw.cumsum(axis=1) - _spoken_for_kw(snapshot, power)[:, None], 0)
    reserve_a = snapshot.load_a - reserve.less_reserve_a(snapshot.load_a, snapshot.settings.margin)
    return _less_reserve_kw(spare_kw, power.of_nodes_kw(reserve_a)[:, TOTAL, None])


def _spare_by_stage_a(snapshot: Snapshot) -> dict[Stage, Floats]:
    """By leg. Only a believed home that keeps to its caps is counted on, and a protected one never."""
    legs, demand = snapshot.network.legs, snapshot.demand
    counted_on = demand.fresh & (demand.fixed_a == 0) & ~demand.unenforced
    load_a, floor_a = demand.load_a, legs.lit.floor_a
    spare_a = np.maximum(load_a - floor_a, 0) * counted_on

    volunteer_a = spare_a * (legs.customer_class == VOLUNTEER)
    # Caps are whole amperes, so the part of an offer that reaches no whole ampere is left to a later stage.
    offered_cap_a = np.ceil(snapshot.state.reference_a - legs.offer_a)
    offer_a = np.clip(load_a - offered_cap_a, 0, volunteer_a)
    by_stage = {
        Stage.OFFERS: offer_a,
        Stage.NORMAL: spare_a * (legs.customer_class == NORMAL),
        Stage.SENSITIVE: spare_a * (legs.customer_class == SENSITIVE),
        Stage.VOLUNTEERS: np.zeros_like(spare_a),
    }
    beyond_offer = Stage.NORMAL if snapshot.settings.volunteers_under_ceiling else Stage.VOLUNTEERS
    by_stage[beyond_offer] += volunteer_a - offer_a
    return by_stage


def _spoken_for_kw(snapshot: Snapshot, power: Power) -> Floats:
    """Load that a head shows to have gone since its homes were read, and the floors of tripped homes."""
    state = snapshot.state
    gone_a = np.maximum(snapshot.metered_a + snapshot.unmetered_a - snapshot.load_a, 0)
    spoken_for_kw = power.of_nodes_kw(gone_a)
    tripped = state.relay_open & state.capped & ~state.in_rotation
    if tripped.any():
        spoken_for_kw += power.below_kw(snapshot.network.legs.floor_a * tripped)
    return spoken_for_kw[:, TOTAL]


def _less_reserve_kw(spare_kw: Floats, reserve_kw: Floats) -> Floats:
    """The loop steers for a little under a limit, and for at most a tenth more than a shed asks."""
    return np.maximum(spare_kw - reserve_kw, spare_kw / 1.1)
