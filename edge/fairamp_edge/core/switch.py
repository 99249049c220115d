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
        # An order to move it has gone out, or may have in an earlier run.
        self._was_ordered = held
        # An operator's order to close it lapses at this time.
        self._close_by_s: float | None = None
        self._confirmed = self._busy = False
        self._last_on: bool | None = None
        self._failures = 0
        self._error: str | None = None

    @property
    def at_rest(self) -> bool:
        is_wanted = self.active or self.held or self._close_by_s is not None
        return not (is_wanted or self._busy or self._must_return)

    @property
    def is_left_off(self) -> bool:
        """It is off, and nothing shows that the agent turned it off."""
        return self._rests_on and self.is_on is False and not (self.held or self._owned)

    def close_once(self, end_s: float) -> None:
        """Turn it on, whoever turned it off, if that can be done before `end_s`."""
        self._close_by_s = end_s
        self.due_s = -math.inf

    def want(self, active: bool) -> None:
        if active and not self.active and not self.held:
            # Look first: what is off already is not ours to turn on again later.
            self._confirmed = False
            self.due_s = -math.inf
        self.active = active
        if not self._was_ordered:
            self.held = active and (self._owned or (self._confirmed and self.is_on == self._rests_on))

    def order(self, now_s: float, may_activate: bool) -> SwitchOrder | None:
        if self._close_by_s is not None and now_s >= self._close_by_s:
            self._close_by_s = None
        on = None
        if not self.active:
            is_to_return = self.held or self._must_return or self._close_by_s is not None
            on = self._rests_on if is_to_return else None
        elif self.held and may_activate and not (self._confirmed and self.is_on != self._rests_on):
            on = not self._rests_on
        is_new = on is not None and (on != self._last_on or not self._failures)
        if self._busy or not (is_new or now_s >= self.due_s):
            return None
        self._busy = True
        self._last_on = on
        if self.active and on is not None:
            self._was_ordered = True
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
            self.held = self._was_ordered = False
            self._close_by_s = None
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
        if self.is_left_off:
            detail = (
                f"{self.name} is off, and the agent cannot show that it turned it off, so it leaves it so"
            )
            return Fault("switched_off", detail, self.meter)
        return None

    @property
    def _must_return(self) -> bool:
        return self._owned and not (self._confirmed and self.is_on == self._rests_on)

    def _retry(self, now_s: float) -> None:
        self._failures += 1
        self.due_s = now_s + retry_pause_s(self._failures, restoring=self._last_on == self._rests_on)
