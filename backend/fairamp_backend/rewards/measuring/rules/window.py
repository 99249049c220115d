"""An event's time, in the quarter-hour slots that baselines are made of."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.telemetry.store import SLOT_MS


class Window(NamedTuple):
    """An event, and when households could first know of it."""

    announced_ms: int
    starts_ms: int
    ends_ms: int

    @property
    def first_slot_ms(self) -> int:
        return self.starts_ms - self.starts_ms % SLOT_MS

    @property
    def slots(self) -> int:
        return slots_between(self.first_slot_ms, self.ends_ms)


def slots_between(start_ms: int, end_ms: int) -> int:
    """Counting one that is cut short."""
    return (end_ms - start_ms + SLOT_MS - 1) // SLOT_MS


def mean_baseline(
    values: Floats, window: Window, home: int | Ints, from_ms: Floats, until_ms: Floats
) -> Floats:
    """`[LOAD | TOP | POWER, stretch]`: a baseline's means over each stretch's part in the window."""
    from_ms = from_ms.clip(window.starts_ms, window.ends_ms)
    until_ms = until_ms.clip(window.starts_ms, window.ends_ms)
    before = (values.cumsum(axis=1) - values) * SLOT_MS

    def integral(time_ms: Floats) -> Floats:
        since_ms = time_ms - window.first_slot_ms
        slot = np.minimum(since_ms // SLOT_MS, window.slots - 1).astype(np.intp)
        area: Floats = before[:, slot, home] + values[:, slot, home] * (since_ms - slot * SLOT_MS)
        return area

    means: Floats = (integral(until_ms) - integral(from_ms)) / np.maximum(until_ms - from_ms, 1)
    return means.round(6)
