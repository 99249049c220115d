"""What an interval's mean says about a home under caps that came and went within it.

Currents are those of one phase: the home's, shared evenly among its phases.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from fairamp_backend.rewards.measuring.rules.cap_timeline import Known
from fairamp_backend.rewards.measuring.rules.reduction import tolerated_a

# A command takes up to this long to reach a slow meter, and the home to come down.
LANDING_MS = 300_000


class Stretch(NamedTuple):
    """Part of an interval with one cap and one baseline. `allowed_a` leaves a new cap time to land."""

    from_ms: int
    until_ms: int
    cap_a: float
    known: Known
    baseline_a: float
    allowed_a: float

    @property
    def length_ms(self) -> int:
        return self.until_ms - self.from_ms

    @property
    def capped(self) -> bool:
        return self.cap_a < math.inf

    @property
    def limited(self) -> bool:
        return self.cap_a < self.baseline_a


class Interval(NamedTuple):
    mean_a: float
    stretches: list[Stretch]

    @property
    def length_ms(self) -> int:
        return self.stretches[-1].until_ms - self.stretches[0].from_ms

    @property
    def within_caps(self) -> bool:
        allowed_a = sum(each.allowed_a * each.length_ms for each in self.stretches) / self.length_ms
        return any(each.capped for each in self.stretches) and self.mean_a <= tolerated_a(allowed_a)


class Conduct(Enum):
    # It had no cap, or there is no sign that the one which was sent arrived.
    FREE = auto()
    KEPT = auto()
    # It kept to its cap until that was lifted, and then caught up.
    CAUGHT_UP = auto()
    EXCEEDED = auto()
    # It exceeded a cap that it had seemed to keep to, but that the meter has not confirmed.
    SEEMS_EXCEEDED = auto()


def conducts(intervals: Sequence[Interval]) -> Iterator[tuple[Conduct, list[float]]]:
    """Each interval's, with the load in each of its stretches."""
    kept_a = math.inf
    for position, interval in enumerate(intervals):
        next_within = any(later.within_caps for later in intervals[position + 1 : position + 2])
        conduct, last = _conduct(interval, kept_a, next_within), interval.stretches[-1]
        yield conduct, _loads_a(interval, conduct, kept_a)
        if interval.within_caps:
            # Nothing is shown of a cap that may not have landed yet.
            kept_a = last.cap_a if last.allowed_a <= last.cap_a else kept_a
        elif conduct in (Conduct.FREE, Conduct.CAUGHT_UP, Conduct.EXCEEDED):
            kept_a = math.inf


def _conduct(interval: Interval, kept_a: float, next_within: bool) -> Conduct:
    """`kept_a` is the cap that the home last kept to, if it has not been free since."""
    capped, was_keeping = [each for each in interval.stretches if each.capped], kept_a < math.inf
    if not capped:
        return Conduct.FREE
    if interval.within_caps:
        return Conduct.KEPT
    if was_keeping and not interval.stretches[-1].capped:
        return Conduct.CAUGHT_UP
    if all(each.known is Known.CONFIRMED for each in capped):
        return Conduct.EXCEEDED
    if was_keeping and interval.mean_a <= tolerated_a(kept_a):
        # The command for a lower cap was lost, and the earlier one holds.
        return Conduct.KEPT
    lowered = min(each.cap_a for each in capped) < kept_a
    if lowered and (next_within or any(each.known is Known.LANDING for each in capped)):
        # The command was repeated, and landed in this interval.
        return Conduct.KEPT
    return Conduct.SEEMS_EXCEEDED if was_keeping else Conduct.FREE


def _loads_a(interval: Interval, conduct: Conduct, kept_a: float) -> list[float]:
    """By stretch, with the interval's mean. Where no cap limited it, the home counts as at its baseline."""
    limited = [each for each in interval.stretches if each.limited]
    limited_ms = sum(each.length_ms for each in limited)
    other_ms = interval.length_ms - limited_ms
    if conduct is Conduct.FREE or not limited or not other_ms:
        return [interval.mean_a] * len(interval.stretches)
    charge = interval.mean_a * interval.length_ms
    if conduct is Conduct.CAUGHT_UP:
        limited_charge = min(kept_a * limited_ms, charge)
    else:
        usual_charge = sum(
            each.baseline_a * each.length_ms for each in interval.stretches if not each.limited
        )
        limited_charge = max(charge - usual_charge, 0)
    limited_a, other_a = limited_charge / limited_ms, (charge - limited_charge) / other_ms
    return [limited_a if each.limited else other_a for each in interval.stretches]
