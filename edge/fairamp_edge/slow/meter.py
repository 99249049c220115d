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
    # A cap may have cut the home off. Not every meter reconnects when it ends, so a command must follow.
    may_be_dark: bool = False
    relight_sent: bool = False
    # Its cap has been taken back, and the meter has yet to bear that out.
    lifting: bool = False
    failures: int = 0

    @property
    def is_held(self) -> bool:
        """Something of ours may be in the meter, or is about to be."""
        return self.may_be_dark or self.lifting or not self.wanted_a == self.assumed_a == math.inf

    def claim(self, now_s: float, settings: SlowSettings) -> Claim | None:
        """None if the meter needs no command."""
        assumed_a = self.assumed_a
        if self.wanted_a > 0 and self.may_be_dark and not self.relight_sent:
            return Claim(Need.RELIGHT, 0)
        if is_same(self.wanted_a, assumed_a):
            ending = assumed_a < math.inf and now_s >= self.ends_s - settings.renew_before_s
            return Claim(Need.RENEW, -self.current_a) if ending else None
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
        self.may_be_dark |= self.wanted_a == 0
        self.relight_sent = self.wanted_a > 0
        self.lifting = self.wanted_a == math.inf
        if self.wanted_a < math.inf:
            self.ends_s = now_s + seconds

    def confirm(self, now_s: float) -> None:
        self.busy_until_s = now_s
        self.failures = 0
        self.confirmed_a, self.confirmed_until_s = self.assumed_a, self.ends_s
        self.may_be_dark &= not self.relight_sent
        self.lifting = False

    def doubt(self) -> None:
        self.assumed_a = math.nan
        self.relight_sent = False

    def show_cap(self, cap_a: float, now_s: float, settings: SlowSettings) -> None:
        """A reading says which cap the meter holds."""
        has_had_time = now_s >= self.busy_until_s
        if is_same(cap_a, self.assumed_a):
            self.failures = 0
            self.confirmed_a, self.confirmed_until_s = self.assumed_a, self.ends_s + settings.command_s
            self.may_be_dark &= not (self.relight_sent and has_had_time)
            self.lifting &= not has_had_time
            return
        self.confirmed_a, self.confirmed_until_s = cap_a, now_s + settings.cap_s
        if has_had_time:
            self.failures += not math.isnan(self.assumed_a)
            self.assumed_a, self.relight_sent = cap_a, False
            # When that cap ends is not known, so it is renewed at once if it is wanted.
            self.ends_s = now_s

    def show_cut(self, now_s: float) -> None:
        """A reading says that the relay is open. Unless a command is about to mend that, one is owed."""
        if self.is_held and now_s >= self.busy_until_s:
            self.may_be_dark, self.relight_sent = True, False

    def in_force_a(self, now_s: float) -> float:
        """As far as the meter has confirmed it. Rewards rest on this."""
        return self.confirmed_a if now_s < self.confirmed_until_s else math.inf


def is_same(one_a: float, other_a: float) -> bool:
    return one_a == other_a or math.isclose(one_a, other_a, rel_tol=_SAME_WITHIN)
