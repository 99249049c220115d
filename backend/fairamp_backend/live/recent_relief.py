"""A worker's latest relief figures, worked out off the control thread and shared by all who ask."""

import time
from typing import NamedTuple

from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.live.worker import Worker

# Control shares the interpreter, so however many ask, these figures get a thirtieth of the time.
_RESTS_A_WORKING_OUT = 30


class Figures(NamedTuple):
    relief: ReliefFigures
    views: Views
    time_ms: int


class RecentRelief:
    """Only one thread may use it."""

    def __init__(self, worker: Worker) -> None:
        self._control = worker.control
        self._last: Figures | None = None
        self._rested_s = 0.0

    def figures(self) -> Figures:
        time_ms, views = self._control.stepped_ms, self._control.views
        if self._last is None or self._is_due(self._last, views):
            began_s = time.thread_time()
            self._last = Figures(views.relief(), views, time_ms)
            self._rested_s = time.monotonic() + (time.thread_time() - began_s) * _RESTS_A_WORKING_OUT
        return self._last

    def _is_due(self, last: Figures, views: Views) -> bool:
        """A tree that has changed hands must not be counted by two workers, or by none."""
        other_nodes = views.network.tree is not last.views.network.tree
        return views is not last.views and (other_nodes or time.monotonic() >= self._rested_s)
