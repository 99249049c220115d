"""A worker's latest relief figures, worked out off the control thread and shared by all who ask."""

import time
from functools import cached_property

from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.live.control import ControlLoop

# Control shares the interpreter, so however many ask, these figures get a thirtieth of the time.
_RESTS_A_WORKING_OUT = 30


class Figures:
    """Of one step."""

    def __init__(self, control: ControlLoop) -> None:
        self.time_ms, self.views = control.stepped_ms, control.views
        self.shadow, self._shadow_views = control.assignment.shadow, control.shadow_views
        self.relief = self.views.relief()

    @cached_property
    def shadow_relief(self) -> ReliefFigures | None:
        """What the nodes in shadow would give if they were live."""
        return self._shadow_views.relief() if self.shadow and self._shadow_views else None


class RecentRelief:
    """Only one thread may ask it for figures."""

    def __init__(self, control: ControlLoop) -> None:
        self._control = control
        self._last: Figures | None = None
        self._rested_s = 0.0

    def figures(self) -> Figures:
        if (last := self._last) is None or self._is_due(last):
            began_s = time.thread_time()
            last = self._last = Figures(self._control)
            self._rested_s = time.monotonic() + (time.thread_time() - began_s) * _RESTS_A_WORKING_OUT
        return last

    def forget(self) -> None:
        """Any thread may call it. Figures of a replaced network keep all of its state in memory."""
        self._last = None

    def _is_due(self, last: Figures) -> bool:
        """A tree that has changed hands must not be counted by two workers, or by none."""
        views = self._control.views
        other_nodes = views.network.tree is not last.views.network.tree
        return views is not last.views and (other_nodes or time.monotonic() >= self._rested_s)
