"""One meter and what it supplies: the enforcement machine, joined to the home's switches."""

import logging
import math
from collections.abc import Iterator

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings, MeterSettings
from fairamp_edge.core.effects import Order, SwitchOrder
from fairamp_edge.core.limiter import LimiterOutput
from fairamp_edge.core.switch import SwitchOutput
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.settings import GpioSwitch
from fairamp_edge.enforcement import Action, enforce
from fairamp_edge.enforcement.headroom import even_cap_a
from fairamp_edge.enforcement.relay import may_open
from fairamp_edge.storage.saved import SavedHome
from fairamp_shared.wire import Fault, PhaseCaps, SupplyState

log = logging.getLogger("fairamp.edge")

_MISSES_FOR_FAULT = 3
FLOWING_A = 1.0
# Some meters show a current for a telegram or two after it has stopped.
_FLOWING_FOR_FAULT_S = 15.0


class Home:
    def __init__(self, meter: MeterSettings, gateway: GatewaySettings, saved: SavedHome, seed: int) -> None:
        self.id = meter.id
        self.policy = meter.policy(gateway.enforcement)
        self.fallback_a = gateway.fallback_a if meter.fallback_a is None else meter.fallback_a
        self.cap_a: PhaseCaps | None = None
        # Nothing needs doing before this time, unless a cap, a reading or a switch says otherwise.
        self.due_s = -math.inf
        self.switches = {
            name: SwitchOutput(
                meter.id,
                name,
                rests_on=name != "warning",
                # A GPIO line forgets its level at a reboot, and nobody else can set it.
                owned=name == "warning" or meter.always_reclose or isinstance(switch, GpioSwitch),
                held=name in saved.held,
            )
            for name, switch in meter.switches.items()
        }
        self.limiter = (
            LimiterOutput(meter.id, LimiterOutput.name in saved.held) if meter.has_limiter else None
        )
        self._outputs: list[SwitchOutput | LimiterOutput] = [*self.switches.values()]
        self._outputs += [self.limiter] if self.limiter else []
        self._circuits = [switch for name, switch in self.switches.items() if name.startswith("circuit ")]
        shed = tuple(each for each in saved.state.shed if each.circuit < len(self._circuits))
        self.state = replace(saved.state, seed=seed, shed=shed)
        self._cap_end_s: float | None = None
        self._flowing_since_s: float | None = None
        self._misses = 0
        self._meter_fault: tuple[str, str] | None = None
        if self.policy.protected or (self.state.supply.dark and not self.policy.has_relay):
            self.release()

    def set_cap(self, cap_a: PhaseCaps | None, end_s: float | None) -> None:
        no_cap = cap_a is None or self.policy.protected or cap_a.count(None) == len(cap_a)
        self.cap_a = None if no_cap else cap_a
        self._cap_end_s = end_s
        self.due_s = -math.inf

    def release(self) -> None:
        """Everything back on at once. Only the relay's wear is remembered."""
        self.state = type(self.state)(seed=self.state.seed, openings_s=self.state.openings_s)
        self.set_cap(None, None)

    def observe(self, sample: Sample, now_s: float) -> None:
        self._misses = 0
        self._meter_fault = None
        if sample.problems:
            self._meter_fault = "implausible_value", "; ".join(sample.problems)
        elif sample.current_a.count(None) == len(sample.current_a):
            self._meter_fault = "no_current", "the meter gives no current, so no overload can be seen"
        relay = self.switches.get("relay")
        if relay and relay.is_on is False and any(abs(a or 0) > FLOWING_A for a in sample.current_a):
            if self._flowing_since_s is None:
                self._flowing_since_s = now_s
                relay.due_s = -math.inf
                self.due_s = -math.inf
        else:
            self._flowing_since_s = None
        self._enforce(sample, now_s)

    def miss(self, error: str) -> None:
        self._misses += 1
        if self._misses >= _MISSES_FOR_FAULT:
            self._meter_fault = "meter_silent", error

    def advance(self, now_s: float) -> None:
        """Run the timers, and tell the outputs what is wanted of them."""
        self._enforce(None, now_s)
        state = self.state
        if relay := self.switches.get("relay"):
            relay.want(state.supply.dark)
        if warning := self.switches.get("warning"):
            warning.want(state.warning)
        for number, circuit in enumerate(self._circuits):
            circuit.want(any(shed.circuit == number for shed in state.shed))
        # Under a cap of 0 the relay does the work, and the limiter is left as it is.
        if self.limiter and not (self.cap_a and 0 in self.cap_a and self.policy.has_relay):
            threshold_a = None if self.cap_a is None or 0 in self.cap_a else even_cap_a(self.cap_a)
            self.limiter.want(threshold_a, self._cap_end_s, now_s)

    def orders(self, now_s: float, recorded: bool) -> list[Order]:
        """Nothing is switched off until that is `recorded`, or nobody might know to switch it on."""
        may_cut = recorded and self.cap_a is not None and self.state.restore_s is None
        orders = [output.order(now_s, may_cut or output.name == "warning") for output in self._outputs]
        calm = self.state.supply in (SupplyState.FREE, SupplyState.CAPPED) and self.state.over_since_s is None
        if calm and self.at_rest:
            self.due_s = min((switch.due_s for switch in self.switches.values()), default=math.inf)
        return [order for order in orders if order is not None]

    def order_done(self, order: Order, is_on: bool, now_s: float) -> bool:
        """True if the order moved a switch."""
        self.due_s = -math.inf
        if isinstance(order, SwitchOrder):
            return self.switches[order.switch].done(order, is_on, now_s)
        if self.limiter:
            self.limiter.done()
        return False

    def order_failed(self, order: Order, error: str, now_s: float) -> None:
        self.due_s = -math.inf
        output = self.switches[order.switch] if isinstance(order, SwitchOrder) else self.limiter
        if output:
            output.failed(error, now_s)

    @property
    def is_restored(self) -> bool:
        return not any(output.held for output in self._outputs)

    @property
    def at_rest(self) -> bool:
        return all(output.at_rest for output in self._outputs)

    @property
    def held(self) -> tuple[str, ...]:
        return tuple(output.name for output in self._outputs if output.held and output.name != "warning")

    @property
    def supply(self) -> SupplyState:
        """As it truly is: a home is dark when its relay is open, whatever the machine has decided."""
        supply = self.state.supply
        relay = self.switches.get("relay")
        if relay is None or relay.is_on is None:
            return supply
        if not relay.is_on and self._flowing_since_s is None:
            return supply if supply.dark else SupplyState.OPEN
        if supply.dark:
            return SupplyState.FREE if self.cap_a is None else SupplyState.WARNED
        return supply

    def refusal(self, cap_a: PhaseCaps, now_s: float) -> str | None:
        if self.policy.protected and cap_a.count(None) < len(cap_a):
            return "the customer is protected"
        if 0 in cap_a and not self.policy.has_relay:
            return "there is no relay to disconnect with"
        if 0 in cap_a and not self.state.supply.dark and not may_open(self.state, now_s, self.policy):
            return "the relay has used up its openings for the day"
        return None

    def faults(self, now_s: float) -> Iterator[Fault]:
        if self._meter_fault:
            yield Fault(*self._meter_fault, self.id)
        limited = self.limiter is not None and self.limiter.held
        for output in self._outputs:
            # A limiter opens the meter's relay in the course of its work.
            if (fault := output.fault()) and not (limited and fault.kind == "switched_off"):
                yield fault
        if self._flowing_since_s is not None and now_s - self._flowing_since_s >= _FLOWING_FOR_FAULT_S:
            detail = 'current flows though the relay reads open; check its contacts and "inverted"'
            yield Fault("relay_stuck", detail, self.id)
        if self.state.openings_s and self.policy.has_relay and not may_open(self.state, now_s, self.policy):
            detail = "the relay has used up its openings for the day; the home is only warned"
            yield Fault("relay_budget", detail, self.id)

    def _enforce(self, sample: Sample | None, now_s: float) -> None:
        before = self.state
        self.state, actions = enforce(before, sample, self.cap_a, now_s, self.policy)
        if self.state is not before:
            self.due_s = -math.inf
        for action in actions:
            level = logging.DEBUG if action in (Action.WARN, Action.END_WARNING) else logging.INFO
            log.log(
                level, "%s: %s (cap %s, now %s)", self.id, action, _amperes(self.cap_a), self.state.supply
            )


def _amperes(cap_a: PhaseCaps | None) -> str:
    return "none" if cap_a is None else "/".join("-" if a is None else f"{a:g}" for a in cap_a) + " A"
