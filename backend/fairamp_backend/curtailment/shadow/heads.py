"""Modelled head meters: they show the modelled homes, and the unmetered load that the real ones show."""

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import FREE
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask

# About a quarter of an hour.
_STEPS_AVERAGED = 90


class ModelledHeads:
    def __init__(self, network: Network, before: "ModelledHeads | None" = None) -> None:
        self._network = network
        self._rows = [network.tree.row[node.id] for node in network.heads.values()]
        # By head and phase: the mean unmetered load, and how many steps it rests on.
        self._usual = np.zeros((2, len(self._rows), TOTAL))
        if before is not None:
            old = {meter: number for number, meter in enumerate(before._network.heads)}
            for number, meter in enumerate(network.heads):
                if meter in old:
                    self._usual[:, number] = before._usual[:, old[meter]]

    def unmetered_a(self, shown_a: Floats, estimated: Mask, lately_dark: Mask) -> Floats:
        """By head and phase; NaN where the head would be silent. The masks are by leg.

        A blackout hides the unmetered load too, and leaves the real head suspect for a while after it.
        """
        if not self._rows:
            return shown_a
        hidden = self._any_below(estimated) | (self._any_below(lately_dark) & np.isnan(shown_a))
        usual_a, steps = self._usual
        seen = ~hidden & np.isfinite(shown_a)
        steps[seen] = np.minimum(steps[seen] + 1, _STEPS_AVERAGED)
        usual_a[seen] += (shown_a[seen] - usual_a[seen]) / steps[seen]
        return np.where(hidden, usual_a, shown_a)

    def load_a(self, current_a: Floats, unmetered_a: Floats) -> Floats:
        """A table by node."""
        load_a = self._network.tree.sum_below(self._network.legs.slot, np.maximum(current_a, 0))
        load_a[self._rows, :TOTAL] += np.nan_to_num(unmetered_a)
        load_a[self._rows, TOTAL] += np.nansum(unmetered_a, axis=1)
        return load_a

    def samples(self, load_a: Floats, unmetered_a: Floats, now_ms: int) -> Samples:
        cells = np.flatnonzero(np.isfinite(unmetered_a))
        same = np.ones(len(cells))
        current_a = load_a[self._rows, :TOTAL].ravel()[cells]
        legs = len(self._network.legs) + cells
        return Samples(legs, now_ms * same, current_a, np.nan * same, np.inf * same, FREE * same)

    def _any_below(self, legs: Mask) -> Mask:
        found: Mask = self._network.tree.sum_below(self._network.legs.slot, legs)[self._rows, TOTAL:] > 0
        return found
