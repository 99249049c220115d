"""How a home stands, in the terms in which its page tells it. No I/O."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from fairamp_backend.curtailment.results import MeterView, Stage
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.portal.household import Home, Shortage
from fairamp_shared.wire import SupplyState

# An older reading is shown with its age, and never as "now".
FRESH_S = 60
# Less than this is lost in rounding, and no gateway warns for it.
_OVER_BY_A = 0.1


class Standing(StrEnum):
    # No worker answers for the home, so not even its cap is known.
    UNKNOWN = "unknown"
    PROTECTED = "protected"
    FREE = "free"
    NOTICE = "notice"
    # An event is running, and has not limited this home.
    SPARED = "spared"
    # Capped, with no reading to hold against the cap.
    LIMITED = "limited"
    WITHIN = "within"
    OVER = "over"
    TURN = "turn"
    TRIPPED = "tripped"
    LOCKED_OUT = "locked_out"
    # Dark, with no cap that calls for it.
    RETURNING = "returning"


class Cause(StrEnum):
    OFFER = "offer"
    SUPPLY = "supply"
    LOCAL = "local"
    STANDING_LIMIT = "standing_limit"


class Leg(NamedTuple):
    """`draw_a` is import, and None if there is no reading to believe."""

    draw_a: float | None
    cap_a: float | None

    @property
    def over_a(self) -> float:
        return 0.0 if self.draw_a is None or self.cap_a is None else max(self.draw_a - self.cap_a, 0.0)


@dataclass(frozen=True)
class Situation:
    """`ends_ms` is when the last event that limits the home is to end, if each has an end."""

    standing: Standing
    legs: tuple[Leg, ...] = ()
    read_ms: int | None = None
    old: bool = False
    silent: bool = False
    doubted: bool = False
    may_be_cut: bool = False
    circuits_shed: bool = False
    cause: Cause | None = None
    ends_ms: int | None = None
    coming: Shortage | None = None

    @property
    def cap_a(self) -> float | None:
        """The lowest of its phases."""
        return min((leg.cap_a for leg in self.legs if leg.cap_a is not None), default=None)

    @property
    def over_a(self) -> float:
        return sum(leg.over_a for leg in self.legs)


def situation_of(home: Home, view: MeterView | None, now_ms: int, strict_tripping: bool) -> Situation:
    coming = next((shortage for shortage in home.shortages if shortage.starts_ms > now_ms), None)
    if view is None:
        return Situation(Standing.UNKNOWN, coming=coming)
    read_ms = None if view.age_s is None else now_ms - round(view.age_s * 1000)
    # What the meter read before this account moved in is the last tenant's.
    if read_ms is not None and read_ms < home.from_ms:
        read_ms = None
    state = SupplyState.FREE if read_ms is None else view.state
    legs = _legs(view, len(home.customer.phases), believed=read_ms is not None and view.doubt is None)
    running = [shortage for shortage in home.shortages if shortage.starts_ms <= now_ms]
    standing = _capped(legs, state, view.silent) or _uncapped(home, state, bool(running), coming is not None)
    return Situation(
        standing,
        legs,
        read_ms,
        old=view.silent or (view.age_s or 0) > FRESH_S,
        silent=view.silent or read_ms is None,
        doubted=view.doubt is not None,
        may_be_cut=standing is Standing.OVER and (view.may_trip or strict_tripping),
        circuits_shed=state is SupplyState.SHED,
        cause=_cause(view),
        ends_ms=_end(view, running),
        coming=coming,
    )


def _legs(view: MeterView, phases: int, believed: bool) -> tuple[Leg, ...]:
    caps_a = view.cap_a or (None,)
    draws_a: list[float | None] = [None] * phases
    for phase, current_a in enumerate((view.current_a or ())[:phases]):
        if believed and math.isfinite(current_a):
            draws_a[phase] = max(current_a, 0.0)
    # One value caps every phase alike.
    return tuple(Leg(draw_a, caps_a[phase % len(caps_a)]) for phase, draw_a in enumerate(draws_a))


def _capped(legs: tuple[Leg, ...], state: SupplyState, silent: bool) -> Standing | None:
    caps_a = [leg.cap_a for leg in legs if leg.cap_a is not None]
    if not caps_a:
        return None
    if 0 in caps_a:
        return Standing.TURN
    if state.dark:
        return Standing.LOCKED_OUT if state is SupplyState.LOCKED_OUT else Standing.TRIPPED
    if silent:
        return Standing.LIMITED
    if any(leg.over_a >= _OVER_BY_A for leg in legs):
        return Standing.OVER
    if any(leg.draw_a is None for leg in legs):
        # The gateway goes by its own reading, whether or not the backend believes it.
        return Standing.OVER if state is SupplyState.WARNED else Standing.LIMITED
    return Standing.WITHIN


def _uncapped(home: Home, state: SupplyState, running: bool, announced: bool) -> Standing:
    if state.dark:
        return Standing.RETURNING
    if home.customer.customer_class is CustomerClass.PROTECTED:
        return Standing.PROTECTED
    if running:
        return Standing.SPARED
    return Standing.NOTICE if announced else Standing.FREE


def _cause(view: MeterView) -> Cause | None:
    if not view.reasons:
        return None
    tightest = view.reasons[0]
    if tightest.stage is Stage.OFFERS:
        return Cause.OFFER
    if tightest.event is None:
        return Cause.STANDING_LIMIT
    return Cause.SUPPLY if tightest.node is None else Cause.LOCAL


def _end(view: MeterView, running: list[Shortage]) -> int | None:
    known = {shortage.event: shortage.ends_ms for shortage in running}
    limiting = [reason.event for reason in view.reasons] or list(known)
    ends_ms = [ends for event in limiting if (ends := known.get(event or "")) is not None]
    return max(ends_ms) if ends_ms and len(ends_ms) == len(limiting) else None
