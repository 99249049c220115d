"""What the real meters show, for the part of the network that is in shadow."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.numbering import former_legs
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask

# Less than any home's standby load.
NOTHING_A = 0.02
# Of what its homes last drew.
_IDLE_SHARE = 0.02


class Metered(NamedTuple):
    """By leg, but for `unmetered_a`."""

    # Negative for export. A leg that is not fresh has what real control assumes for it.
    current_a: Floats
    # The part of that which a head meter adds to a slow meter's reading.
    drift_a: Floats
    watts_per_a: Floats
    # Of its newest believed reading.
    age_ms: Floats
    fresh: Mask
    # Not one that is suspect, nor one whose first reading may still come.
    silent: Mask
    # Its newest reading was taken under a real cap, or with an open relay.
    limited: Mask
    slow: Mask
    period_s: Floats
    command_s: Floats
    # A head meter above it shows next to nothing, or has fallen silent.
    under_idle_head: Mask
    under_silent_head: Mask
    # By head meter and phase: what it shows beyond the homes. NaN unless it is believed.
    unmetered_a: Floats


class Meters:
    """Picks the legs and heads of `part` out of real control's snapshots of `whole`."""

    def __init__(self, whole: Network, part: Network) -> None:
        self._legs = former_legs(part, whole)
        self._heads = list(part.heads)

    def read(self, snapshot: Snapshot) -> Metered:
        state, demand, heads, legs = snapshot.state, snapshot.demand, snapshot.heads, self._legs
        cells = np.array([heads.cells_of(meter) for meter in self._heads], np.intp).reshape(-1, TOTAL)
        slots = heads.slots[cells]
        beyond_homes_a = snapshot.load_a.flat[slots] - snapshot.metered_a.flat[slots]
        heard = heads.state.read_ms >= heads.fresh_since_ms(snapshot.settings, snapshot.now_ms)
        least_a = np.maximum(_IDLE_SHARE * snapshot.seen_a.flat[heads.slots], NOTHING_A)
        idle = heard & (np.abs(heads.state.current_a) < least_a)
        return Metered(
            current_a=demand.load_a[legs] - state.export_a[legs] * demand.fresh[legs],
            drift_a=np.zeros(len(legs)) if demand.drift_a is None else demand.drift_a[legs],
            watts_per_a=state.watts_per_a[legs],
            age_ms=snapshot.now_ms - state.read_ms[legs],
            fresh=demand.fresh[legs],
            silent=~demand.reporting[legs] & ~state.awaited[legs],
            limited=(state.shown_cap_a[legs] < np.inf) | state.relay_open[legs],
            slow=state.slow[legs],
            period_s=state.period_s[legs],
            command_s=state.command_s[legs],
            under_idle_head=_under_heads(snapshot, idle)[legs],
            under_silent_head=_under_heads(snapshot, ~heard & (heads.state.read_ms > NEVER))[legs],
            unmetered_a=np.where((heard & ~heads.suspect)[cells], beyond_homes_a, np.nan),
        )


def _under_heads(snapshot: Snapshot, cells: Mask) -> Mask:
    """By leg, for the heads of which all three phases are marked."""
    marked = np.zeros(snapshot.seen_a.shape, dtype=bool)
    marked[snapshot.heads.rows, TOTAL] = cells.reshape(-1, TOTAL).all(axis=1)
    return snapshot.network.legs_under(marked)
