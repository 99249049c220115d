"""Which cap set is in force, and until when."""

from enum import Enum
from typing import NamedTuple

from fairamp_edge.enforcement import Tripping
from fairamp_shared.wire import MAX_CAP_LIFE_MS, CapSet, PhaseCaps

_AHEAD_MS = 5000


class HomeCap(NamedTuple):
    cap_a: PhaseCaps | None = None
    # A fallback has no end.
    end_s: float | None = None
    tripping: Tripping = Tripping.STRICT

    def __str__(self) -> str:
        if self.cap_a is None:
            return "none"
        return "/".join("-" if a is None else f"{a:g}" for a in self.cap_a) + " A"


NO_CAP = HomeCap()


class Verdict(Enum):
    ACCEPTED = "accepted"
    OLD = "old"
    EXPIRED = "expired"


class Caps:
    """`accepted` is the highest-ranking set so far, and stays when it expires."""

    def __init__(self) -> None:
        self.accepted: CapSet | None = None
        self.end_s = 0.0
        self.in_force = False
        # Sets that wait for the time to be known, each with the latest moment at which it can end.
        self._held: tuple[CapSet, float] | None = None
        self._from_last_boot = False

    def resume(self, cap_set: CapSet | None, end_s: float, now_s: float, knows_time: bool) -> None:
        """Until a boot learns the time, the power may have been off for any length, so the set waits."""
        self.accepted = cap_set
        self.end_s = end_s
        self._from_last_boot = cap_set is not None and not knows_time
        self.in_force = cap_set is not None and knows_time and now_s < end_s

    @property
    def is_unjudged(self) -> bool:
        return self._from_last_boot

    def offer(self, cap_set: CapSet, now_s: float) -> None:
        if self._held is None or cap_set.rank > self._held[0].rank:
            life_ms = min(cap_set.expires_ms - cap_set.issued_ms, MAX_CAP_LIFE_MS)
            self._held = cap_set, now_s + life_ms / 1000

    def judge(self, now_s: float, time_ms: int) -> Verdict | None:
        """Decide on what was waiting for the time. None if nothing was offered."""
        if self._from_last_boot and self.accepted is not None:
            self._from_last_boot = False
            self.end_s = min(self.end_s, _end_s(self.accepted, now_s, time_ms))
            self.in_force = now_s < self.end_s
        if self._held is None:
            return None
        cap_set, latest_end_s = self._held
        self._held = None
        if self.accepted is not None and cap_set.rank <= self.accepted.rank:
            return Verdict.OLD
        end_s = min(latest_end_s, _end_s(cap_set, now_s, time_ms))
        if end_s <= now_s:
            return Verdict.EXPIRED
        self.accepted = cap_set
        self.end_s = end_s
        self.in_force = True
        return Verdict.ACCEPTED

    def expire(self, now_s: float) -> bool:
        """True at the moment when the set in force ends."""
        ended = self.in_force and now_s >= self.end_s
        if ended:
            self.in_force = False
        return ended

    def for_home(self, meter: str, fallback_a: float | None) -> HomeCap:
        if self.accepted is None:
            return NO_CAP
        cap_a = self.accepted.caps.get(meter)
        if cap_a is not None and cap_a.count(None) == len(cap_a):
            cap_a = None
        if self.in_force:
            return HomeCap(cap_a, self.end_s, _tripping(self.accepted, meter))
        # With no backend to say whether a trip would help, the fallback is strict.
        return NO_CAP if cap_a is None or fallback_a is None else HomeCap((fallback_a,))


def is_mistimed(cap_set: CapSet, time_ms: int) -> bool:
    return not cap_set.issued_ms - _AHEAD_MS <= time_ms < cap_set.expires_ms


def _tripping(cap_set: CapSet, meter: str) -> Tripping:
    if cap_set.may_trip is None:
        return Tripping.STRICT
    return Tripping.ALLOWED if meter in cap_set.may_trip else Tripping.FORBIDDEN


def _end_s(cap_set: CapSet, now_s: float, time_ms: int) -> float:
    return now_s + (cap_set.expires_ms - time_ms) / 1000
