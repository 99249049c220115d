"""One home's switches and limiter: what is wanted of them, and how they truly stand."""

import math
from collections.abc import Iterator

from fairamp_edge.config import MeterSettings
from fairamp_edge.core.effects import Order, SwitchOrder
from fairamp_edge.core.limiter import LimiterOutput
from fairamp_edge.core.switch import SwitchOutput
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.settings import GpioSwitch
from fairamp_edge.enforcement import State
from fairamp_edge.storage.saved import SavedHome
from fairamp_shared.wire import Fault

_FLOWING_A = 1.0
# Some meters show a current for a telegram or two after it has stopped.
_FLOWING_FOR_FAULT_S = 15.0


class Outputs:
    def __init__(self, meter: MeterSettings, saved: SavedHome) -> None:
        self._meter = meter.id
        lines = [name for name, switch in meter.switches.items() if isinstance(switch, GpioSwitch)]
        self._lines = [name for name in lines if name != "warning"]
        self._left_off_before = saved.left_off
        # A GPIO line can fall while no agent holds it. That is the gateway's own doing, and is undone once.
        fallen = [name for name in self._lines if name not in saved.left_off]
        self._switches = {
            name: SwitchOutput(
                meter.id,
                name,
                rests_on=name != "warning",
                owned=name == "warning" or meter.always_reclose,
                held=name in saved.held or name in fallen,
            )
            for name in meter.switches
        }
        self.relay = self._switches.get("relay")
        self.circuits = [switch for name, switch in self._switches.items() if name.startswith("circuit ")]
        self.limiter: LimiterOutput | None = None
        self._all: list[SwitchOutput | LimiterOutput] = [*self._switches.values()]
        if meter.has_limiter:
            self.limiter = LimiterOutput(meter.id, held=LimiterOutput.name in saved.held)
            self._all.append(self.limiter)
        self._flowing_since_s: float | None = None

    def forget_limiter(self) -> None:
        """A slow meter's is worked through the queue of commands."""
        self._all = [output for output in self._all if output is not self.limiter]
        self.limiter = None

    def want(self, state: State) -> None:
        if self.relay:
            self.relay.want(state.supply.dark)
        if warning := self._switches.get("warning"):
            warning.want(state.warning)
        for number, circuit in enumerate(self.circuits):
            circuit.want(any(shed.circuit == number for shed in state.shed))

    def orders(self, now_s: float, may_cut: bool) -> list[Order]:
        orders = [output.order(now_s, may_cut or output.name == "warning") for output in self._all]
        return [order for order in orders if order is not None]

    def done(self, order: Order, is_on: bool, now_s: float) -> bool:
        """True if the order moved a switch."""
        if isinstance(order, SwitchOrder):
            return self._switches[order.switch].done(order, is_on, now_s)
        if self.limiter:
            self.limiter.done()
        return False

    def failed(self, order: Order, error: str, now_s: float) -> None:
        output = self._switches[order.switch] if isinstance(order, SwitchOrder) else self.limiter
        if output:
            output.failed(error, now_s)

    def check_flow(self, sample: Sample, now_s: float) -> bool:
        """True if current has just been seen through a relay that read open, which is then read again."""
        relay = self.relay
        if not (relay and relay.is_on is False and any(abs(a or 0) > _FLOWING_A for a in sample.current_a)):
            self._flowing_since_s = None
        elif self._flowing_since_s is None:
            self._flowing_since_s = now_s
            relay.due_s = -math.inf
            return True
        return False

    @property
    def is_dark(self) -> bool | None:
        """None if there is no relay, or it has not been read."""
        if self.relay is None or self.relay.is_on is None:
            return None
        return not self.relay.is_on and self._flowing_since_s is None

    @property
    def is_opened_by_another(self) -> bool:
        return self.relay is not None and self.relay.is_left_off and not self._is_limited

    @property
    def due_s(self) -> float:
        """When there is next something to do, if nothing changes."""
        if not all(output.at_rest for output in self._all):
            return -math.inf
        return min((switch.due_s for switch in self._switches.values()), default=math.inf)

    @property
    def is_restored(self) -> bool:
        return not any(output.held for output in self._all)

    @property
    def held(self) -> tuple[str, ...]:
        return tuple(output.name for output in self._all if output.held and output.name != "warning")

    @property
    def left_off(self) -> tuple[str, ...]:
        return tuple(name for name in self._lines if self._may_be_left_off(self._switches[name]))

    def faults(self, now_s: float) -> Iterator[Fault]:
        for output in self._all:
            # A limiter opens the meter's relay in the course of its work.
            if (fault := output.fault()) and not (self._is_limited and fault.kind == "switched_off"):
                yield fault
        if self._flowing_since_s is not None and now_s - self._flowing_since_s >= _FLOWING_FOR_FAULT_S:
            detail = 'current flows though the relay reads open; check its contacts and "inverted"'
            yield Fault("relay_stuck", detail, self._meter)

    @property
    def _is_limited(self) -> bool:
        return self.limiter is not None and self.limiter.held

    def _may_be_left_off(self, switch: SwitchOutput) -> bool:
        return switch.name in self._left_off_before if switch.is_on is None else switch.is_left_off
