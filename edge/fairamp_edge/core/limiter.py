"""Handing a cap to a meter's own limiter, and taking it back."""

import math

from fairamp_edge.core.effects import LimiterOrder
from fairamp_edge.core.switch import FAILURES_FOR_FAULT, retry_pause_s
from fairamp_shared.wire import MAX_CAP_LIFE_MS, Fault


class LimiterOutput:
    """Writing a limiter wears the meter's memory, so it is done only on a change or a renewal."""

    name = "limiter"

    def __init__(self, meter: str, held: bool) -> None:
        self.meter = meter
        self.held = held
        self._wanted: tuple[float, float] | None = None
        self._handed: tuple[float, float] | None = None
        self._sending: tuple[float, float] | None = None
        self._busy = False
        self._due_s = -math.inf
        self._failures = 0
        self._error = ""

    @property
    def at_rest(self) -> bool:
        return not (self.held or self._busy)

    def want(self, cap_a: float | None, end_s: float | None, now_s: float) -> None:
        """A cap with no end is handed over an hour at a time, so that it too ends should the agent die."""
        if cap_a is None:
            self._wanted = None
            return
        if end_s is None:
            longest_s = MAX_CAP_LIFE_MS / 1000
            lasts = self._wanted is not None and self._wanted[1] - now_s > longest_s / 2
            end_s = self._wanted[1] if self._wanted and lasts else now_s + longest_s
        self._wanted = (cap_a, end_s)
        self.held = True

    def order(self, now_s: float, may_activate: bool) -> LimiterOrder | None:
        wanted = self._wanted
        if self._busy or not self.held or now_s < self._due_s:
            return None
        if wanted is not None and (wanted == self._handed or not may_activate):
            return None
        self._busy = True
        self._sending = wanted
        if wanted is None:
            return LimiterOrder(self.meter, None)
        return LimiterOrder(self.meter, wanted[0], wanted[1] - now_s)

    def done(self) -> None:
        self._busy = False
        self._failures = 0
        self._handed = self._sending
        self.held = self._sending is not None or self._wanted is not None

    def failed(self, error: str, now_s: float) -> None:
        self._busy = False
        self._handed = None
        self._error = error
        self._failures += 1
        self._due_s = now_s + retry_pause_s(self._failures, restoring=True)

    def fault(self) -> Fault | None:
        if self._failures < FAILURES_FOR_FAULT:
            return None
        return Fault("limiter_failed", self._error, self.meter)
