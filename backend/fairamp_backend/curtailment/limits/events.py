"""A shortage: a limit on one node, or on the whole system, for a span of time."""

from bisect import bisect_right
from enum import StrEnum
from itertools import pairwise

from msgspec import Struct

from fairamp_backend.curtailment.topology.model import MAX_LIMIT, Phase, Unit, check_amount, check_phase
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.errors import InputError
from fairamp_shared.ids import check_id

MAX_STEPS = 10_000
MAX_TIME_MS = 7_258_118_400_000


class EventKind(StrEnum):
    LIMIT = "limit"
    SHED = "shed"


class Step(Struct, frozen=True, forbid_unknown_fields=True):
    """From this time on, the event has this value."""

    time_ms: int
    value: float


class Event(Struct, frozen=True, forbid_unknown_fields=True):
    """`value` holds from the start until the first of `steps`. It is the most that may be drawn, or, to
    shed, how far load must stay below what was wanted at the start. Units and phases are those of `Limit`.

    To extend an event, replace it by one with the same id. To release or cancel it, set `stopped_ms`.
    """

    id: str
    value: float
    starts_ms: int
    ends_ms: int | None = None
    node: str | None = None
    phase: Phase | None = None
    kind: EventKind = EventKind.LIMIT
    unit: Unit = Unit.A
    steps: tuple[Step, ...] = ()
    notice_ms: int = 3_600_000
    stopped_ms: int | None = None

    def check(self, network: Network) -> None:
        name = f'event "{check_id(self.id, "event")}"'
        network.row_of(self.node, name)
        check_phase(self.phase, name)
        for value in (self.value, *(step.value for step in self.steps)):
            check_amount(value, f"{name}: the value", MAX_LIMIT)
        if not all(0 <= (time or 0) <= MAX_TIME_MS for time in (self.starts_ms, self.ends_ms)):
            raise InputError(f"{name} must lie between the years 1970 and 2200")
        if self.ends_ms is not None and self.ends_ms <= self.starts_ms:
            raise InputError(
                f"{name} ends {'when' if self.ends_ms == self.starts_ms else 'before'} it starts"
            )
        if self.notice_ms < 0:
            raise InputError(f"{name}: the notice cannot be negative")
        self._check_steps(name)

    def over(self, now_ms: int) -> bool:
        # A stop is final, whatever the clock does afterwards.
        return self.stopped_ms is not None or (self.ends_ms is not None and now_ms >= self.ends_ms)

    def active(self, now_ms: int) -> bool:
        return self.starts_ms <= now_ms and not self.over(now_ms)

    def announced(self, now_ms: int) -> bool:
        return self.starts_ms - self.notice_ms <= now_ms < self.starts_ms and not self.over(now_ms)

    def value_at(self, time_ms: int) -> float:
        passed = bisect_right(self.steps, time_ms, key=lambda step: step.time_ms)
        return self.steps[passed - 1].value if passed else self.value

    def _check_steps(self, name: str) -> None:
        if len(self.steps) > MAX_STEPS:
            raise InputError(f"{name} has {len(self.steps):,} steps; the most is {MAX_STEPS:,}")
        times = [self.starts_ms, *(step.time_ms for step in self.steps), self.ends_ms or MAX_TIME_MS + 1]
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError(f"{name}: steps must be in order of time, after the start and before the end")
