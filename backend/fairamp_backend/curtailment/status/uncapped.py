"""The load as it would be without caps, by which workers share a limit on the whole system."""

import numpy as np

from fairamp_backend.curtailment.allocate.demand_curve import SystemDemand
from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.estimate.witnesses import Witnessed
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.memory.state import NEVER

# A share follows its tree's load a few seconds late, and not at all for the smallest changes.
_DRIFT = 0.015


def system_demand(snapshot: Snapshot, limits: Limits, reserve: Reserve) -> SystemDemand:
    load_a = np.maximum(snapshot.wanted_a, 1)
    in_reserve = 1 - reserve.less_reserve_a(load_a, snapshot.settings.margin) / load_a
    demand = snapshot.demand
    witnessed_a = Witnessed(snapshot).beyond_caps_a
    return SystemDemand(
        network=snapshot.network,
        wanted_a=snapshot.leg_wanted_a * (demand.fresh & (demand.fixed_a == 0)),
        heard=snapshot.state.read_ms > NEVER,
        awaited=snapshot.state.awaited & ~demand.fresh,
        fixed_a=witnessed_a,
        unseen_a=snapshot.out_of_reach_a - witnessed_a,
        limit_a=limits.limit_a,
        baseline_a=snapshot.wanted_a,
        watts_per_a=snapshot.watts_per_a,
        headroom=in_reserve + _DRIFT,
        volunteers_under_ceiling=snapshot.settings.volunteers_under_ceiling,
    )
