"""What the real meters show, for the part of the network that is in shadow."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask


class Metered(NamedTuple):
    """By leg, but for `unmetered_a`."""

    # Negative for export. A leg that is not fresh has what real control assumes for it.
    current_a: Floats
    watts_per_a: Floats
    fresh: Mask
    # Not one that is suspect, nor one whose first reading may still come.
    silent: Mask
    # Its newest reading was taken under a real cap, or with an open relay.
    limited: Mask
    # By head meter and phase: what it shows beyond the homes. NaN unless it is trusted.
    unmetered_a: Floats


class Meters:
    """Picks the legs and heads of `part` out of real control's snapshots of `whole`."""

    def __init__(self, whole: Network, part: Network) -> None:
        self._legs = np.arange(len(part.legs))
        if part.index is not whole.index:
            in_part, in_whole = whole.matching_legs(list(part.index), np.diff(part.first_leg))
            self._legs[in_part] = in_whole
        self._heads = list(part.heads)

    def read(self, snapshot: Snapshot) -> Metered:
        state, demand, heads, legs = snapshot.state, snapshot.demand, snapshot.heads, self._legs
        cells = np.array([heads.cells_of(meter) for meter in self._heads], np.intp).reshape(-1, TOTAL)
        slots = heads.slots[cells]
        beyond_homes_a = snapshot.load_a.flat[slots] - snapshot.metered_a.flat[slots]
        return Metered(
            current_a=demand.load_a[legs] - state.export_a[legs] * demand.fresh[legs],
            watts_per_a=state.watts_per_a[legs],
            fresh=demand.fresh[legs],
            silent=~demand.reporting[legs] & ~state.awaited[legs],
            limited=(state.shown_cap_a[legs] < np.inf) | state.relay_open[legs],
            unmetered_a=np.where(heads.state.trusted[cells], beyond_homes_a, np.nan),
        )
