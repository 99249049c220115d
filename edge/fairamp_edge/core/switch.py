"""Bringing one switch to the state that is wanted, and noticing when it fails."""

import math

from fairamp_edge.core.effects import SwitchOrder
from fairamp_shared.wire import Fault

READ_BACK_S = 30.0
_RETRY_TO_RESTORE_S = 10.0
_RETRY_S = 60.0
FAILURES_FOR_FAULT = 2


def retry_pause_s(failures: int, restoring: bool) -> float:
    return min(2.0 ** min(failures - 1, 10), _RETRY_TO_RESTORE_S if restoring else _RETRY_S)


class SwitchOutput:
    """A switch rests on, or for a warning off, and is `active` when it should be the other way.

    One that somebody else turned off is left alone, unless it is `owned`: the agent is its only master.
    """

    def __init__(self, meter: str, name: str, *, rests_on: bool, owned: bool, held: bool) -> None:
        self.meter = meter
        self.name = name
        self.active = False
        # We have moved it from its rest, or are about to. This is saved before the order goes out.
        self.held = held
        self.is_on: bool | None = None
        self.due_s = -math.inf
        self._rests_on = rests_on
        self._owned = owned
        self._confirmed = self._busy = False
        self._last_on: bool | None = None
        self._failures = 0
        self._error: str | None = None

    @property
    def at_rest(self) -> bool:
        return not (self.active or self.held or self._busy or self._must_return)

    def want(self, active: bool) -> None:
        if active and not self.active and not self.held:
            # Look first: what is off already is not ours to turn on again later.
            self._confirmed = False
            self.due_s = -math.inf
        self.active = active
        if active and (self._owned or (self._confirmed and self.is_on == self._rests_on)):
            self.held = True

    def order(self, now_s: float, may_activate: bool) -> SwitchOrder | None:
        on = None
        if not self.active:
            on = self._rests_on if self.held or self._must_return else None
        elif self.held and may_activate and not (self._confirmed and self.is_on != self._rests_on):
            on = not self._rests_on
        is_new = on is not None and (on != self._last_on or not self._failures)
        if self._busy or not (is_new or now_s >= self.due_s):
            return None
        self._busy = True
        self._last_on = on
        return SwitchOrder(self.meter, self.name, on)

    def done(self, order: SwitchOrder, is_on: bool, now_s: float) -> bool:
        """True if the order moved the switch."""
        moved = is_on == order.on and self.is_on not in (None, is_on)
        self._busy = False
        self._confirmed = True
        self._error = None
        self.is_on = is_on
        if order.on is not None and is_on != order.on:
            self._retry(now_s)
            return False
        self._failures = 0
        self.due_s = now_s + READ_BACK_S
        if order.on == self._rests_on:
            self.held = False
        return moved

    def failed(self, error: str, now_s: float) -> None:
        self._busy = False
        self._confirmed = False
        self._error = error
        self._retry(now_s)

    def fault(self) -> Fault | None:
        if self._failures >= FAILURES_FOR_FAULT:
            if self._error is not None:
                return Fault("switch_unreachable", f"{self.name}: {self._error}", self.meter)
            position = "on" if self.is_on else "off"
            detail = f"{self.name} stays {position} against orders; check it and its wiring"
            return Fault("relay_stuck", detail, self.meter)
        if self._rests_on and self.is_on is False and not (self.held or self._owned):
            detail = f"{self.name} is off, but not by this agent, which leaves it so"
            return Fault("switched_off", detail, self.meter)
        return None

    @property
    def _must_return(self) -> bool:
        return self._owned and not (self._confirmed and self.is_on == self._rests_on)

    def _retry(self, now_s: float) -> None:
        self._failures += 1
        self.due_s = now_s + retry_pause_s(self._failures, restoring=self._last_on == self._rests_on)
