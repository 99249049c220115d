"""One meter and what it supplies: the enforcement machine, joined to the home's switches."""

import logging
import math
from collections.abc import Iterator

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings, MeterSettings
from fairamp_edge.core.caps import NO_CAP, HomeCap
from fairamp_edge.core.effects import Order
from fairamp_edge.core.meter_status import MeterStatus
from fairamp_edge.core.outputs import Outputs
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Action, State, Tripping, dark_time, enforce, relay
from fairamp_edge.enforcement.dark_time import Respite
from fairamp_edge.enforcement.headroom import even_cap_a
from fairamp_edge.enforcement.machine import with_fresh_grace
from fairamp_edge.storage.saved import SavedHome
from fairamp_shared.wire import Fault, PhaseCaps, SupplyState

log = logging.getLogger("fairamp.edge")


class Home:
    def __init__(self, meter: MeterSettings, gateway: GatewaySettings, saved: SavedHome, seed: int) -> None:
        self.id = meter.id
        self.policy = meter.policy(gateway.enforcement)
        self.fallback_a = gateway.fallback_a if meter.fallback_a is None else meter.fallback_a
        self.cap = NO_CAP
        self.meter = MeterStatus(meter.id)
        self.outputs = Outputs(meter, saved)
        # Nothing needs doing before this time, unless a cap, a reading or a switch says otherwise.
        self.due_s = -math.inf
        shed = tuple(each for each in saved.state.shed if each.circuit < len(self.outputs.circuits))
        self.state = replace(saved.state, seed=seed, shed=shed)
        self._set_dark_time(saved.dark_time)
        self._configured_as_protected = meter.protected
        if meter.protected or (self.state.supply.dark and not self.policy.has_relay):
            self.release()

    @property
    def cap_a(self) -> PhaseCaps | None:
        return self.cap.cap_a

    @property
    def held(self) -> tuple[str, ...]:
        return self.outputs.held

    @property
    def supply(self) -> SupplyState:
        """As it truly is: a home is dark when its relay is open, whatever the machine has decided."""
        decided = self.state.supply
        is_dark = self.outputs.is_dark
        if is_dark is None or is_dark == decided.dark:
            return decided
        if is_dark:
            return SupplyState.OPEN
        return SupplyState.FREE if self.cap_a is None else SupplyState.WARNED

    @property
    def is_restored(self) -> bool:
        return self.outputs.is_restored

    def stop(self) -> None:
        self.release()

    def set_cap(self, cap: HomeCap, now_s: float) -> None:
        if self.cap.tripping is Tripping.FORBIDDEN and cap.tripping is Tripping.STRICT:
            # The household has seen no countdown, and nobody has judged that cutting it would help.
            self.state = with_fresh_grace(self.state, now_s, self.policy)
        self.cap = NO_CAP if self.policy.protected else cap
        self.due_s = -math.inf

    def set_protected(self, learned: bool) -> None:
        """The backend can end only a protection that it began."""
        protected = learned or self._configured_as_protected
        if protected != self.policy.protected:
            log.info("%s: %s", self.id, "protected" if protected else "no longer protected")
            self.policy = replace(self.policy, protected=protected)
            if protected:
                self.release()

    def release(self) -> None:
        """Everything back on at once. Only the relay's wear is remembered."""
        self.state = State(seed=self.state.seed, openings_s=self.state.openings_s)
        self.cap = NO_CAP
        self.due_s = -math.inf

    def close_by_order(self, now_s: float, end_s: float) -> None:
        """A respite follows, or a cap of 0 would open the relay again at once."""
        if self.outputs.relay is None:
            return
        log.warning("%s: an operator orders the supply closed", self.id)
        if self.state.supply.dark or self.supply.dark:
            self._set_dark_time(replace(self.dark_time, respite=self.dark_time.respite or Respite.ORDERED))
        if self.state.supply.dark:
            self.state = relay.reclose(self.state, self.cap_a, now_s)
        self.outputs.relay.close_once(end_s)
        self.due_s = -math.inf

    def observe(self, sample: Sample, now_s: float) -> None:
        self.meter.observe(sample, now_s)
        if self.outputs.check_flow(sample, now_s):
            self.due_s = -math.inf
        self._enforce(sample, now_s)

    def advance(self, now_s: float, time_ms: int | None) -> None:
        """Run the timers, and tell the outputs what is wanted of them."""
        is_dark = self.supply.dark
        counted = dark_time.count(self.dark_time, is_dark, now_s, time_ms, self.policy.timing)
        if self.dark_time.respite and not counted.respite:
            # The warning has had no countdown while the respite lasted.
            self.state = with_fresh_grace(self.state, now_s, self.policy)
        self._set_dark_time(counted)
        self._enforce(None, now_s)
        self.outputs.want(self.state)
        self._set_limiter(now_s)

    def orders(self, now_s: float, recorded: bool) -> list[Order]:
        """Nothing is switched off until that is `recorded`, or nobody might know to switch it on."""
        may_cut = recorded and self.cap_a is not None and self.state.restore_s is None
        orders = self.outputs.orders(now_s, may_cut)
        # A cap that a limiter is not being handed may become due at any moment.
        awaits_limiter = self.outputs.limiter is not None and self.cap_a is not None
        if self.state.is_calm and not awaits_limiter:
            self.due_s = self.outputs.due_s
        return orders

    def order_done(self, order: Order, is_on: bool, now_s: float) -> bool:
        """True if the order moved a switch."""
        self.due_s = -math.inf
        return self.outputs.done(order, is_on, now_s)

    def order_failed(self, order: Order, error: str, now_s: float) -> None:
        self.due_s = -math.inf
        self.outputs.failed(order, error, now_s)

    def faults(self, now_s: float) -> Iterator[Fault]:
        yield from self.meter.faults(now_s)
        yield from self.outputs.faults(now_s)
        timing = self.policy.timing
        if (
            self.state.openings_s
            and self.policy.has_relay
            and not relay.has_openings_left(self.state, now_s, timing)
        ):
            detail = "the relay has used up its openings for the day; the home is only warned"
            yield Fault("relay_budget", detail, self.id)
        if self.dark_time.respite is Respite.DARK_TOO_LONG and not self.outputs.is_opened_by_another:
            detail = (
                f"the home has been dark for {timing.longest_dark_s / 60:.0f} minutes; "
                f"it is given {timing.respite_s / 60:.0f} minutes of supply, whatever its cap"
            )
            yield Fault("dark_too_long", detail, self.id)

    def _set_dark_time(self, counted: dark_time.DarkTime) -> None:
        self.dark_time = counted
        must_stay_lit = counted.respite is not None
        if must_stay_lit != self.policy.must_stay_lit:
            self.policy = replace(self.policy, must_stay_lit=must_stay_lit)

    def _set_limiter(self, now_s: float) -> None:
        if (limiter := self.outputs.limiter) is None:
            return
        cap_a = self.cap_a
        if cap_a is None or self.policy.must_stay_lit or self.meter.is_direction_unsure(now_s):
            limiter.want(None, None, now_s)
        elif 0 not in cap_a:
            limiter.want(even_cap_a(cap_a), self.cap.end_s, now_s)
        # Under a cap of 0 a relay does the work, and the limiter is left as it is.
        elif not self.policy.has_relay:
            limiter.want(None, None, now_s)

    def _enforce(self, sample: Sample | None, now_s: float) -> None:
        before = self.state
        self.state, actions = enforce(before, sample, self.cap_a, now_s, self.policy, self.cap.tripping)
        if self.state is not before:
            self.due_s = -math.inf
        for action in actions:
            level = logging.DEBUG if action in (Action.WARN, Action.END_WARNING) else logging.INFO
            log.log(level, "%s: %s (cap %s, now %s)", self.id, action, self.cap, self.state.supply)
