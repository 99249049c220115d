"""A node's past by the half hour, and how samples of the present become it."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.results import LIT_STAGES, Relief
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.clock import DAY_MS

SLOT_MS = 1_800_000
DAY_SLOTS = DAY_MS // SLOT_MS

# The columns of a slot: kW up to each stage, the share of homes with supply, and the share that events took.
AVAILABLE = slice(0, len(LIT_STAGES))
SUPPLIED = len(LIT_STAGES)
TAKEN = SUPPLIED + 1
COLUMNS = TAKEN + 1


class History(NamedTuple):
    """A row for each slot from `first_ms` on. It is NaN where nothing was recorded."""

    first_ms: int
    slots: Floats


class SlotMeans(NamedTuple):
    time_ms: int
    nodes: list[str | None]
    slots: Floats


class SlotSums:
    """A slot counts only if it has half of its samples, so that a start late in it does not stand for it."""

    def __init__(self, time_ms: int, sampled_every_ms: float) -> None:
        self.time_ms = time_ms - time_ms % SLOT_MS
        self._least_samples = SLOT_MS / sampled_every_ms / 2
        self._rows: dict[str | None, int] = {}
        self._sums = np.zeros((0, COLUMNS))
        self._samples = np.zeros(0)

    def holds(self, time_ms: int) -> bool:
        return self.time_ms <= time_ms < self.time_ms + SLOT_MS

    def add(self, sample: Sequence[Relief]) -> None:
        with_homes = [each for each in sample if each.meters and not each.partial]
        rows = [self._rows.setdefault(each.node, len(self._rows)) for each in with_homes]
        new = len(self._rows) - len(self._samples)
        self._sums, self._samples = np.pad(self._sums, ((0, new), (0, 0))), np.pad(self._samples, (0, new))
        self._sums[rows] += np.array([_columns(each) for each in with_homes]).reshape(-1, COLUMNS)
        self._samples[rows] += 1

    def means(self) -> SlotMeans:
        enough = self._samples >= self._least_samples
        nodes = [node for node, kept in zip(self._rows, enough.tolist(), strict=True) if kept]
        return SlotMeans(self.time_ms, nodes, self._sums[enough] / self._samples[enough, None])


def _columns(relief: Relief) -> list[float]:
    """A standing limit is part of a usual day, so what is withheld counts only as far as events reach."""
    available_kw = list(accumulate(relief.by_stage_kw.get(stage, 0.0) for stage in LIT_STAGES))
    delivered_kw = relief.delivered_kw or 0.0
    withheld = delivered_kw / (delivered_kw + available_kw[-1]) if delivered_kw else 0.0
    taken = min(withheld, relief.under_events / relief.meters)
    return [*available_kw, relief.supplied / relief.meters, taken]
