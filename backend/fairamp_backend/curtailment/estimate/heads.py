"""Head meters, and the load that they see and the customers' meters do not."""

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats


class Heads:
    """A head's legs are numbered after the customers'. Arrays have a row a head and a column a phase.

    A head and the homes below it are never read at one moment, so their difference jumps whenever load
    moves. Acting on those jumps would make caps flap. The unmetered load is therefore judged in rounds, each
    lasting until every meter has reported again, and moves only as far as the whole round agrees.
    """

    def __init__(self, network: Network) -> None:
        tree = self._tree = network.tree
        self._legs = network.legs
        self.meters = list(network.heads)
        self.index = {meter: i for i, meter in enumerate(self.meters)}
        self.rows = np.array([tree.row[node.id] for node in network.heads.values()], dtype=np.intp)
        self._depths = sorted(set(tree.depth[self.rows].tolist()), reverse=True)
        in_use = tree.sum_below(self._legs.slot, np.ones(len(self._legs)))[self.rows, :TOTAL] > 0
        self._only_phase = in_use & (in_use.sum(axis=1, keepdims=True) == 1)
        shape = (len(self.rows), TOTAL)
        self.read_ms = np.full(shape, NEVER)
        self.current_a = np.zeros(shape)
        self.watts_per_a = np.full(shape, np.nan)
        self.unmetered_a = np.full(shape, np.nan)
        self._round_ms = np.full(len(self.rows), NEVER)
        self._least_a, self._most_a = np.full(shape, np.inf), np.full(shape, -np.inf)

    def record(self, samples: Samples) -> None:
        cell = samples.leg - len(self._legs)
        newer = samples.time_ms > self.read_ms.flat[cell]
        cell = cell[newer]
        self.read_ms.flat[cell] = samples.time_ms[newer]
        self.current_a.flat[cell] = np.maximum(samples.current_a[newer], 0)
        self.watts_per_a.flat[cell] = samples.watts_per_a[newer]
        # A single-phase head's one value arrives on all three legs; it belongs to the phase that is in use.
        single = self._only_phase.any(axis=1) & (np.ptp(self.current_a, axis=1) == 0)
        self.current_a[single] *= self._only_phase[single]

    def carry_over(self, old: "Heads") -> None:
        for meter in self.index.keys() & old.index.keys():
            for name in ("read_ms", "current_a", "watts_per_a", "unmetered_a"):
                getattr(self, name)[self.index[meter]] = getattr(old, name)[old.index[meter]]

    def judge(self, metered_a: Floats, read_ms: Floats, fresh_since_ms: float, now_ms: float) -> None:
        """Compare the heads with a table of metered load. A silent head keeps its last difference."""
        if not self.meters:
            return
        fresh = self.read_ms >= fresh_since_ms
        gap_a = np.where(fresh, self.current_a - metered_a[self.rows, :TOTAL], np.nan)
        self._least_a, self._most_a = np.fmin(self._least_a, gap_a), np.fmax(self._most_a, gap_a)
        oldest_ms = np.minimum(
            self._oldest_below(np.where(read_ms >= fresh_since_ms, read_ms, np.inf)),
            np.where(fresh, self.read_ms, np.inf).min(axis=1),
        )
        done = (oldest_ms > self._round_ms) & fresh.any(axis=1)
        judged = done[:, None] & fresh & (self._round_ms > NEVER)[:, None]
        agreed_a = np.clip(np.nan_to_num(self.unmetered_a), self._least_a, self._most_a)
        self.unmetered_a[judged] = agreed_a[judged]
        self._least_a[done] = self._most_a[done] = gap_a[done]
        self._round_ms[done] = now_ms

    def spread(self, extra_a: Floats) -> Floats:
        """A table in which a head's value, unless NaN, replaces those below it and adds to those above."""
        tree = self._tree
        table = np.zeros((len(tree), COLUMNS))
        for depth in self._depths:
            here = tree.depth[self.rows] == depth
            rows = self.rows[here]
            added_a = np.nan_to_num(extra_a[here] - table[rows, :TOTAL])
            table += tree.sum_below((rows[:, None] * COLUMNS + np.arange(TOTAL)).ravel(), added_a.ravel())
        return table

    def _oldest_below(self, read_ms: Floats) -> Floats:
        return self._tree.least_below(self._legs.slot // COLUMNS, read_ms)[self.rows]
