"""One slow meter: the cap that it should hold, the one that it is taken to hold, and how much that matters.

A cap is infinite for none, and NaN where it is not known.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from fairamp_edge.slow.settings import SlowSettings

# A meter holds a threshold in its own steps, and may give back a rounded one.
_SAME_WITHIN = 0.02
# A home that draws this share of its cap may be held back by it.
_NEAR_CAP = 0.7


class Need(IntEnum):
    """Why a command is due, the most urgent first."""

    RELIGHT = 0
    LIFT = 1
    LOWER = 2
    RENEW = 3
    RAISE = 4
    # By its last reading, the home will not notice.
    PRECAUTION = 5


class Claim(NamedTuple):
    """Claims sort in the order of sending."""

    need: Need
    less_amperes: float


class Command(NamedTuple):
    """The cap ends `seconds` after it was sent."""

    meter: str
    cap_a: float
    seconds: float


@dataclass(slots=True)
class SlowMeter:
    wanted_a: float = math.inf
    # What was last sent, unless the meter has since said otherwise; and when that ends at the earliest.
    assumed_a: float = math.inf
    ends_s: float = math.inf
    # What the meter has confirmed or shown.
    confirmed_a: float = math.inf
    confirmed_until_s: float = math.inf
    current_a: float = 0.0
    sent_s: float = -math.inf
    # No second command goes before this: it could overtake the first.
    busy_until_s: float = -math.inf
    # Until this, some cap that was sent may be in force.
    held_until_s: float = -math.inf
    dark_until_s: float = -math.inf
    failures: int = 0

    def claim(self, now_s: float, settings: SlowSettings) -> Claim | None:
        """None if the meter needs no command."""
        assumed_a = self.assumed_a if now_s < self.ends_s + settings.command_s else math.inf
        if is_same(self.wanted_a, assumed_a):
            ending = assumed_a < math.inf and now_s >= self.ends_s - settings.renew_before_s
            return Claim(Need.RENEW, -self.current_a) if ending else None
        if self.wanted_a > 0 and (assumed_a == 0 or self.may_be_dark(now_s)):
            return Claim(Need.RELIGHT, 0)
        if self.wanted_a == math.inf:
            return Claim(Need.LIFT, -self.current_a)
        if self.current_a > self.wanted_a:
            return Claim(Need.LOWER, self.wanted_a - self.current_a)
        if self.wanted_a > assumed_a and self.current_a >= _NEAR_CAP * assumed_a:
            return Claim(Need.RAISE, assumed_a - self.wanted_a)
        return Claim(Need.PRECAUTION, self.wanted_a - self.current_a)

    def send(self, seconds: float, now_s: float, settings: SlowSettings) -> None:
        self.assumed_a = self.wanted_a
        self.sent_s = now_s
        self.busy_until_s = now_s + settings.command_s
        if self.wanted_a < math.inf:
            self.ends_s = now_s + seconds
            self.held_until_s = max(self.held_until_s, self.ends_s + settings.command_s)
        if self.wanted_a == 0:
            self.dark_until_s = self.ends_s + settings.command_s

    def confirm(self, now_s: float) -> None:
        self.busy_until_s = now_s
        self.failures = 0
        self._learn(self.assumed_a, self.ends_s)

    def fail(self) -> None:
        """The command may have landed all the same, and only its answer have been lost."""
        self.assumed_a = math.nan
        self.ends_s = self.held_until_s
        self.failures += 1

    def show(self, cap_a: float, now_s: float, settings: SlowSettings) -> None:
        """A reading says which cap the meter holds."""
        if is_same(cap_a, self.assumed_a):
            self.failures = 0
            # A renewal, or a return to the cap before last, may still be on its way.
            if now_s >= self.busy_until_s:
                self._learn(self.assumed_a, self.ends_s + settings.command_s)
            else:
                self.confirmed_a, self.confirmed_until_s = self.assumed_a, self.ends_s
            return
        self.confirmed_a, self.confirmed_until_s = cap_a, now_s + settings.cap_s
        if now_s >= self.busy_until_s:
            self.failures += not math.isnan(self.assumed_a)
            self.assumed_a = cap_a
            # When that cap ends is not known, so it is renewed if it is wanted, and lifted if it is not.
            self.ends_s = now_s + settings.renew_before_s
            if cap_a < math.inf:
                self.held_until_s = max(self.held_until_s, now_s + settings.report_s)

    def may_be_dark(self, now_s: float) -> bool:
        return now_s < self.dark_until_s

    def in_force_a(self, now_s: float) -> float:
        """As far as the meter has confirmed it. Rewards rest on this."""
        return self.confirmed_a if now_s < self.confirmed_until_s else math.inf

    def _learn(self, cap_a: float, until_s: float) -> None:
        self.confirmed_a, self.confirmed_until_s = cap_a, until_s
        if cap_a > 0:
            self.dark_until_s = -math.inf
        if cap_a == math.inf:
            self.held_until_s = -math.inf


def is_same(one_a: float, other_a: float) -> bool:
    return one_a == other_a or math.isclose(one_a, other_a, rel_tol=_SAME_WITHIN)
