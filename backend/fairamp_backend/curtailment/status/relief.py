"""Relief available and relief delivered at every node, as of one step."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Bounds
from fairamp_backend.curtailment.results import LIT_STAGES, Relief
from fairamp_backend.curtailment.status.available import available_kw
from fairamp_backend.curtailment.status.delivered import delivered_kw, withheld_a
from fairamp_backend.curtailment.status.node_views import homes_below, known
from fairamp_backend.curtailment.status.power import Power
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Mask


class ReliefFigures:
    """Arrays are by node unless they say otherwise. With no believed meter, a node's figures are NaN."""

    def __init__(self, snapshot: Snapshot, reserve: Reserve, bounds: Bounds) -> None:
        state, demand = snapshot.state, snapshot.demand
        self.snapshot, self.network = snapshot, snapshot.network
        self.power = power = Power(snapshot)
        self.meters = self.network.homes_by_row
        self.believed = self.meters - homes_below(self.network, ~demand.fresh)
        self.slow = homes_below(self.network, state.period_s * 1000 > snapshot.settings.patience_ms)
        self.capped = homes_below(self.network, state.capped)
        # In a blackout, a meter that still reports shows no current either way.
        self.supplied = homes_below(self.network, demand.fresh & (state.current_a + state.export_a > 0))
        self.under_events = homes_below(self.network, self._legs_under_events(bounds))
        self.head_trusted = np.zeros(len(self.meters), dtype=bool)
        self.head_trusted[snapshot.heads.rows] = snapshot.heads.state.trusted.reshape(-1, TOTAL).all(axis=1)
        if_known = np.where(self.believed > 0, 1, np.nan)[:, None]

        self.load_kw = power.of_nodes_kw(snapshot.load_a) * if_known
        # Rounded down to a watt, so that the figure shown can be asked for.
        self.available_kw = np.floor(available_kw(snapshot, power, reserve) * 1000) / 1000 * if_known
        # By leg.
        self.withheld_a = withheld_a(snapshot)
        self.delivered_kw = delivered_kw(snapshot, power, self.withheld_a) * if_known
        self.delivered_kw[self.capped == 0] = 0
        # A shed counts from what the homes want, and so takes in what caps withhold already.
        # Homes in rotation must have their floors back.
        floors_a = snapshot.below(
            np.minimum(snapshot.leg_wanted_a, self.network.legs.lit.floor_a) * state.in_rotation
        )
        counted_in_a = np.maximum(snapshot.wanted_a - snapshot.metered_a - snapshot.unmetered_a - floors_a, 0)
        counted_in_kw = np.floor(power.of_nodes_kw(counted_in_a)[:, TOTAL] * 1000) / 1000
        self.largest_shed_kw = self.available_kw[:, -1] + counted_in_kw

    def of_nodes(self, nodes: Sequence[str | None], time_ms: int) -> list[Relief]:
        """Those that are not in this network are left out."""
        row_of = self.network.tree.row
        rows = [row_of[node] for node in nodes if node in row_of]
        by_stage_kw = np.diff(self.available_kw[rows], prepend=0)
        columns = {
            "node": [self.network.tree.ids[row] for row in rows],
            "time_ms": [time_ms] * len(rows),
            "load_kw": known(self.load_kw[rows, TOTAL]),
            "available_kw": known(self.available_kw[rows, -1]),
            "by_stage_kw": [
                {} if np.isnan(own).any() else dict(zip(LIT_STAGES, own.tolist(), strict=True))
                for own in by_stage_kw.round(3)
            ],
            "delivered_kw": known(self.delivered_kw[rows, TOTAL]),
            "largest_shed_kw": known(self.largest_shed_kw[rows]),
            "meters": self.meters[rows].tolist(),
            "believed": self.believed[rows].tolist(),
            "slow": self.slow[rows].tolist(),
            "supplied": self.supplied[rows].tolist(),
            "capped": self.capped[rows].tolist(),
            "under_events": self.under_events[rows].tolist(),
            "head_trusted": self.head_trusted[rows].tolist(),
        }
        return [Relief(**dict(zip(columns, own, strict=True))) for own in zip(*columns.values(), strict=True)]

    def _legs_under_events(self, bounds: Bounds) -> Mask:
        marked = np.zeros(self.snapshot.load_a.shape, dtype=bool)
        marked.flat[[slot for _, slot in bounds.events]] = True
        return self.network.legs_under(marked)
