"""Telling a meter whose clock has stopped from a bridge that repeats an old telegram."""

from fairamp_edge.devices.direction.signs import NEGLIGIBLE_A
from fairamp_edge.devices.p1.telegram import Telegram

# Under load, a meter's counters change its telegram well within this time.
_UNCHANGED_UNDER_LOAD_S = 30.0
# A meter that sends every second may put one stamp on two telegrams, but not on three.
_REPEATS_FOR_STOPPED = 2
# A clock that was never set shows the year 2000.
_UNSET_YEAR = "00"


class StampWatch:
    def __init__(self) -> None:
        self._last: Telegram | None = None
        self._changed_at_s = 0.0
        self._stamp_repeats = 0

    @property
    def clock_stopped(self) -> bool:
        unset = bool(self._last and self._last.stamp and self._last.stamp.startswith(_UNSET_YEAR))
        return self._stamp_repeats >= (1 if unset else _REPEATS_FOR_STOPPED)

    def admit(self, telegram: Telegram, now_s: float) -> bool:
        """False for a telegram that may be an old one sent again."""
        last = self._last
        same_stamp = last is not None and telegram.stamp is not None and telegram.stamp == last.stamp
        if same_stamp and telegram == last:
            # With a stopped clock, a quiet home's true telegrams are alike too.
            loaded = any(abs(current_a or 0) > NEGLIGIBLE_A for current_a in telegram.sample.current_a)
            overdue = loaded and now_s - self._changed_at_s > _UNCHANGED_UNDER_LOAD_S
            return self.clock_stopped and not overdue
        self._stamp_repeats = self._stamp_repeats + 1 if same_stamp else 0
        self._last = telegram
        self._changed_at_s = now_s
        return True
