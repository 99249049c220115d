"""Dividing a number of homes that may be dark among workers: an approval, or the system's budget.

A worker's part rises only into what nobody has reserved, so the parts never sum to more than the whole.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass

from msgspec import Struct


class DarkHomes(Struct, frozen=True):
    """How many are dark `now`, how many the limits need in all, and how many live `under` those limits."""

    now: float = 0
    needed: float = 0
    under: float = 0


class DarkReservation(Struct, frozen=True):
    """Of one tree. A worker spreads its figures over its trees, so they need not be whole."""

    allowed: float = 0
    homes: DarkHomes = DarkHomes()


class DarkPart(Struct, frozen=True):
    """One worker's part, and what it needs to know of the whole."""

    allowed: int = 0
    needed_in_all: int = 0
    # The system needs more than it may have.
    exceeded: bool = False
    # Those who are dark already are within the whole, whichever worker's part they fall under.
    may_stay: bool = True
    settled: bool = True


@dataclass(frozen=True)
class DarkLedger:
    """`homes` has the size of every tree of the system, and `roots` are this worker's."""

    homes: Mapping[str, int]
    roots: Set[str]
    stored: Mapping[str, DarkReservation]
    # None from a worker that has only just taken trees, and so goes by what their last holder stored.
    reported: DarkHomes | None

    @property
    def own(self) -> DarkHomes:
        return self.reported or _summed([each.homes for each in self._of(self.roots)])

    @property
    def in_all(self) -> DarkHomes:
        return _summed([self.own, *(each.homes for each in self._of(self.homes.keys() - self.roots))])

    def renew(
        self, allowed: int, approved: bool, in_force: int | None
    ) -> tuple[dict[str, DarkReservation], DarkPart]:
        """`in_force` is the part that this worker goes by now, if it still has the same trees."""
        others = self.homes.keys() - self.roots
        held = _whole(sum(each.allowed for each in self._of(self.roots)))
        if in_force is not None:
            held = min(held, in_force)
        free = _whole(allowed - sum(each.allowed for each in self._of(others)))
        wanted = _whole(self._target(allowed, approved))
        granted = min(wanted, max(held, free))

        renewed = {root: self.stored[root] for root in others & self.stored.keys()}
        own, in_all = self.own, self.in_all
        for root in self.roots:
            part = self._size({root}) / self._size(self.roots)
            spread = DarkHomes(own.now * part, own.needed * part, own.under * part)
            renewed[root] = DarkReservation(max(granted, held) * part, spread)
        return renewed, DarkPart(
            allowed=granted,
            needed_in_all=round(in_all.needed),
            exceeded=round(in_all.needed) > allowed,
            may_stay=round(in_all.now) <= allowed,
            settled=held <= granted == wanted,
        )

    def _target(self, allowed: int, approved: bool) -> float:
        own, in_all = self.own, self.in_all
        if round(in_all.needed) <= allowed:
            return own.needed + (allowed - in_all.needed) * self._size(self.roots) / self._size(
                self.homes.keys()
            )
        # Past the budget, the limit may be a mistake, and darkens nobody more. An approval is used in full.
        return allowed * own.needed / in_all.needed if approved else 0

    def _size(self, roots: Set[str]) -> int:
        return sum(max(self.homes[root], 1) for root in roots)

    def _of(self, roots: Set[str]) -> list[DarkReservation]:
        return [self.stored[root] for root in roots if root in self.stored]


def _summed(parts: list[DarkHomes]) -> DarkHomes:
    return DarkHomes(
        sum(part.now for part in parts), sum(part.needed for part in parts), sum(part.under for part in parts)
    )


def _whole(homes: float) -> int:
    return math.floor(homes + 1e-6)
