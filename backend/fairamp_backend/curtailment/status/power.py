"""Amperes as kilowatts, converted as a limit in kilowatts is."""

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.foundation.arrays import Floats, Ints


class Power:
    """Each home counts at its own power factor, since those that give way are seldom like the rest."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        nominal = snapshot.settings.voltage_v
        self._leg_watts_per_a = np.nan_to_num(snapshot.state.watts_per_a, nan=nominal)
        self._correction: Floats | float = 1.0
        if snapshot.heads.meters:
            homes_w = snapshot.below(self.of_legs_kw(snapshot.demand.load_a)) * 1000
            nodes_w = snapshot.metered_a * snapshot.watts_per_a
            self._correction = np.divide(nodes_w, homes_w, out=np.ones_like(homes_w), where=homes_w > 1)

    def of_legs_kw(self, leg_a: Floats) -> Floats:
        return leg_a * self._leg_watts_per_a / 1000

    def of_some_legs_kw(self, legs: Ints, current_a: Floats) -> Floats:
        return current_a * self._leg_watts_per_a.take(legs) / 1000

    def below_kw(self, leg_a: Floats) -> Floats:
        """A table by node."""
        return self._snapshot.below(self.of_legs_kw(leg_a)) * self._correction

    def of_nodes_kw(self, table_a: Floats) -> Floats:
        return table_a * self._snapshot.watts_per_a / 1000
