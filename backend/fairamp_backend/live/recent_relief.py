"""A worker's latest relief figures, worked out off the control thread and shared by all who ask."""

import time
from functools import cached_property

from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.live.control import ControlLoop

# Control shares the interpreter, so however many ask, these figures get a thirtieth of the time.
_RESTS_A_WORKING_OUT = 30
# Figures that take this long are not waited for while there are some that are less than three rests old.
_SLOW_S = 0.05
_RESTS_UNTIL_STALE = 3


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
        self._rested_s = self._stale_s = 0.0

    def figures(self) -> Figures:
        if (last := self._last) is None or self._is_due(last):
            began_s = time.thread_time()
            last = self._last = Figures(self._control)
            took_s, now_s = time.thread_time() - began_s, time.monotonic()
            rest_s = took_s * _RESTS_A_WORKING_OUT
            self._rested_s = now_s + rest_s
            self._stale_s = now_s + rest_s * _RESTS_UNTIL_STALE if took_s >= _SLOW_S else 0
        return last

    def passable(self) -> Figures | None:
        """Any thread may call it. The last figures, if they will do while new ones are worked out.

        Those of a shadow never do, because they are worked out when first read.
        """
        last = self._last
        if last is None or last.shadow or time.monotonic() >= self._stale_s or self._has_other_nodes(last):
            return None
        return last

    def forget(self) -> None:
        """Any thread may call it. Figures of a replaced network keep all of its state in memory."""
        self._last = None

    def _is_due(self, last: Figures) -> bool:
        has_rested = time.monotonic() >= self._rested_s
        return self._control.views is not last.views and (has_rested or self._has_other_nodes(last))

    def _has_other_nodes(self, last: Figures) -> bool:
        """A tree that has changed hands must not be counted by two workers, or by none."""
        return self._control.views.network.tree is not last.views.network.tree
