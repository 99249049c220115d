"""The caps that a slow meter had: those that were sent, corrected by the few that it reported."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

# A time, and the lowest cap of a home's phases. No cap is infinite.
TimedCap = tuple[int, float]

# A meter may hold a cap in whole amperes, or as power.
_SAME_SHARE = 0.05
_SAME_A = 0.5


class Known(Enum):
    SENT = auto()
    # The meter confirmed it by the end of this time, and not before.
    LANDING = auto()
    CONFIRMED = auto()


class Cap(NamedTuple):
    """It lasts until the next."""

    from_ms: int
    cap_a: float
    known: Known


def cap_timeline(sent: Sequence[TimedCap], reported: Sequence[TimedCap]) -> list[Cap]:
    """From time 0. A cap is taken to be in force once it is sent, until the meter reports another."""
    # A report cannot show a cap that is sent at the same moment.
    happenings = sorted([(*each, False) for each in reported] + [(*each, True) for each in sent], key=_order)
    caps, wanted_a = [Cap(0, math.inf, Known.SENT)], None
    for time_ms, cap_a, is_sent in happenings:
        last = caps[-1]
        confirmed = last.known is Known.CONFIRMED
        if is_sent:
            wanted_a = cap_a
            caps.append(
                Cap(time_ms, cap_a, last.known if confirmed and _same(cap_a, last.cap_a) else Known.SENT)
            )
        elif wanted_a is None or _same(cap_a, wanted_a):
            caps[-1] = last if confirmed else last._replace(known=Known.LANDING)
            caps.append(Cap(time_ms, cap_a, Known.CONFIRMED))
        else:
            caps[-1] = last if confirmed else Cap(last.from_ms, cap_a, Known.CONFIRMED)
            # The command is repeated, and may land at any moment.
            caps.append(Cap(time_ms, wanted_a, Known.SENT))
    return caps


def _order(happening: tuple[int, float, bool]) -> tuple[int, bool]:
    time_ms, _, is_sent = happening
    return time_ms, is_sent


def _same(one_a: float, other_a: float) -> bool:
    return math.isclose(one_a, other_a, rel_tol=_SAME_SHARE, abs_tol=_SAME_A)
