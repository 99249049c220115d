"""A home on a slow meter. The meter enforces the cap, and the gateway keeps the bounds."""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings, MeterSettings
from fairamp_edge.core.effects import LimiterOrder, Order
from fairamp_edge.core.home import Home
from fairamp_edge.core.limiter import LimiterOutput
from fairamp_edge.core.switch import FAILURES_FOR_FAULT
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import dark_time, relay
from fairamp_edge.enforcement.dark_time import NEVER_DARK
from fairamp_edge.enforcement.headroom import headroom_a
from fairamp_edge.slow.meter import Command
from fairamp_edge.slow.queue import CommandQueue
from fairamp_edge.storage.saved import SavedHome
from fairamp_shared.wire import Fault, PhaseCaps, SupplyState

_TIMERS_S = 1.0


class SlowHome(Home):
    def __init__(
        self,
        meter: MeterSettings,
        gateway: GatewaySettings,
        saved: SavedHome,
        queue: CommandQueue,
        now_s: float,
    ) -> None:
        super().__init__(meter, gateway, saved, seed=0)
        self.policy = replace(self.policy, has_relay=meter.has_limiter)
        self.outputs.forget_limiter()
        self._queue, self._own = queue, queue.meters[meter.id]
        self._now_s = now_s
        self._last_order: Order | None = None
        self._error = "its readings show another cap than the one sent"
        self._read_as: SupplyState | None = None
        self._report_s = gateway.slow.report_s if gateway.slow else 0.0
        self._stopping = self._held_when_read = False
        if LimiterOutput.name in saved.held:
            queue.doubt(meter.id, was_dark=saved.dark_time.is_dark)

    @property
    def cap_a(self) -> PhaseCaps | None:
        """The one in force, which may be minutes behind the one that the backend wants."""
        in_force_a = self._own.in_force_a(self._now_s)
        return None if in_force_a == math.inf else (in_force_a,)

    @property
    def held(self) -> tuple[str, ...]:
        return (LimiterOutput.name,) if self._own.is_held else ()

    @property
    def supply(self) -> SupplyState:
        if self._read_as is not None:
            return self._read_as
        if self.cap_a is None:
            return SupplyState.FREE
        return SupplyState.OPEN if 0 in self.cap_a else SupplyState.CAPPED

    @property
    def is_restored(self) -> bool:
        return not self._own.may_be_dark

    def stop(self) -> None:
        """Only the dark are relit. Caps end by themselves, and setting them again would use up the budget."""
        self._stopping = True
        self.due_s = -math.inf

    def observe(self, sample: Sample, now_s: float) -> None:
        self._now_s, self.due_s = now_s, -math.inf
        self.meter.observe(sample, now_s, hold_s=self._report_s)
        highest_a = max((each for each in sample.current_a if each is not None), default=None)
        cut_off, self._held_when_read = sample.supply_on is False, self._own.is_held
        if cut_off and self._held_when_read and self._own.wanted_a > 0:
            self._count_opening(now_s)
        self._queue.observe(self.id, highest_a, sample.cap_a, now_s, cut_off)
        over = self.cap_a is not None and any(a is not None and a < 0 for a in headroom_a(sample, self.cap_a))
        if cut_off:
            self._read_as = SupplyState.OPEN
        else:
            self._read_as = SupplyState.WARNED if over else None

    def advance(self, now_s: float, time_ms: int | None) -> None:
        self._now_s = now_s
        cut_by_its_cap = self._read_as is SupplyState.OPEN and self._held_when_read and self._own.is_held
        is_dark = cut_by_its_cap or self._own.may_be_dark
        self._set_dark_time(dark_time.count(self.dark_time, is_dark, now_s, time_ms, self.policy.timing))
        self._queue.want(self.id, self._allowed_cap_a(now_s))

    def orders(self, now_s: float, recorded: bool) -> list[Order]:
        """They come from the queue, for all homes together."""
        self.due_s = now_s + _TIMERS_S if self.held or self.dark_time != NEVER_DARK else math.inf
        return []

    def order_for(self, command: Command) -> Order:
        cap_a = None if command.cap_a == math.inf else command.cap_a
        self._last_order = LimiterOrder(self.id, cap_a, command.seconds)
        return self._last_order

    def order_done(self, order: Order, is_on: bool, now_s: float) -> bool:
        if order is self._last_order:
            self._queue.confirm(self.id, now_s)
            self._last_order = None
        elif self._last_order is None:
            # It has landed after the command that was to replace it.
            self._queue.doubt(self.id, was_dark=isinstance(order, LimiterOrder) and order.cap_a == 0)
        self.due_s = -math.inf
        return False

    def order_failed(self, order: Order, error: str, now_s: float) -> None:
        self._error = error
        if order is self._last_order:
            self._queue.fail(self.id, now_s)

    def faults(self, now_s: float) -> Iterator[Fault]:
        yield from super().faults(now_s)
        if self._read_as is SupplyState.OPEN and not self._held_when_read:
            yield Fault("switched_off", "the supply is off, and the meter holds no cap of ours", self.id)
        if self._own.failures >= FAILURES_FOR_FAULT:
            yield Fault("limiter_failed", f"{self._own.failures} commands in a row: {self._error}", self.id)

    def why_not_enforced(self, now_s: float) -> str | None:
        if not self.policy.has_relay:
            return "the meter has no limiter"
        if self.meter.is_direction_unsure(now_s):
            return "the meter cannot tell import from export"
        if not self._may_open(now_s):
            return "the relay has used up its openings for the day"
        return None

    def _may_open(self, now_s: float) -> bool:
        return self._own.wanted_a == 0 or relay.has_openings_left(self.state, now_s, self.policy.timing)

    def _allowed_cap_a(self, now_s: float) -> float:
        cap_a = min((each for each in self.cap.cap_a or () if each is not None), default=math.inf)
        # A meter that cannot tell export from import would cut the home for its solar panels.
        if self.policy.must_stay_lit or self.meter.is_direction_unsure(now_s) or not self.policy.has_relay:
            return math.inf
        if self._stopping:
            return math.inf if self._own.may_be_dark or cap_a == 0 else cap_a
        # Any cap can open the relay, so a worn one gets none.
        if not self._may_open(now_s):
            return math.inf
        if cap_a == 0 and self._own.wanted_a != 0:
            self._count_opening(now_s)
        return cap_a

    def _count_opening(self, now_s: float) -> None:
        self.state = replace(self.state, openings_s=(*self.state.openings_in_last_day(now_s), now_s))
