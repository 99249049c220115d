"""The record of each quarter-hour: when it was last written, summarised and removed.

Every write stamps the slots that it touches. A summary notes the stamp that it saw, so a late reading makes
its slot stale. A stale slot is answered from its points until it has been summarised again.
"""

import time
from typing import Literal, NamedTuple

from fairamp_backend.telemetry.store import SLOT_MS

Progress = Literal["summarised", "removed"]


class Slot(NamedTuple):
    """The stamp of a slot's last write, and those that were current when it was summarised and removed."""

    time_ms: int
    written: int
    summarised: int | None
    removed: int | None

    @property
    def stale(self) -> bool:
        return self.summarised != self.written

    @property
    def has_points(self) -> bool:
        return self.removed != self.written


def new_stamp() -> int:
    """Unix microseconds."""
    return time.time_ns() // 1000


def slot_start(time_ms: int) -> int:
    return time_ms - time_ms % SLOT_MS
