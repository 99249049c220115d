"""Homes that live in real time: demand from profiles, people who read their notices, and a meter each."""

import asyncio
import secrets
from collections.abc import Callable, Sequence

import aiomqtt

from fairamp_backend.foundation.arrays import Floats
from fairamp_shared import codec, mqtt, topics
from fairamp_shared.clock import monotonic_s
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.wire import HomeNotice, SupplyState
from fairamp_simulators.households import make_households
from fairamp_simulators.meters.meter import SimulatedMeter

# People act ten times as fast as in life, as do the gateways' timers, so that a minute shows a whole cycle.
TIME_SCALE = 0.1
# The circuits that a gateway may shed, least important first, and their shares of what a home draws.
CIRCUITS = {"water heater": 0.25, "heating": 0.35, "sockets": 0.25}
_TICK_S = 0.25


class Homes:
    """`demand_at` gives every home's amperes, so many seconds after the start."""

    def __init__(self, meters: Sequence[str], demand_at: Callable[[float], Floats], seed: int = 0) -> None:
        self.meters = {meter: SimulatedMeter(circuits=len(CIRCUITS)) for meter in meters}
        self.demand_a = 0.0
        self._demand_at = demand_at
        self._people = make_households(len(meters), seed, time_scale=TIME_SCALE)
        self._notices = {meter: HomeNotice(meter, SupplyState.FREE) for meter in meters}
        self._started_s = monotonic_s()
        self._tick()

    @property
    def load_a(self) -> float:
        """What flows in through the meters now. Export is never load."""
        return sum(max(meter.current_a[0], 0) for meter in self.meters.values())

    @property
    def dark(self) -> int:
        return sum(not meter.relay_closed for meter in self.meters.values())

    async def live(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self._tick()

    async def watch_displays(self, gateway: str, broker: BrokerSettings) -> None:
        """People learn of caps and warnings only from what their gateway publishes."""
        while True:
            try:
                async with mqtt.client(broker, f"display-{secrets.token_hex(8)}") as client:
                    await client.subscribe(f"{topics.ROOT}/{gateway}/home/+")
                    async for message in client.messages:
                        notice = codec.decode(message.payload, HomeNotice)
                        self._notices[notice.meter] = notice
            except aiomqtt.MqttError:
                await asyncio.sleep(1)

    def _tick(self) -> None:
        elapsed_s = monotonic_s() - self._started_s
        demand_a = self._demand_at(elapsed_s)
        self.demand_a = float(demand_a.clip(min=0).sum())
        for (name, meter), people, wanted_a in zip(
            self.meters.items(), self._people, demand_a.tolist(), strict=True
        ):
            notice = self._notices[name]
            # Whatever the display says, people can see whether the lights are on.
            state = (
                SupplyState.OPEN
                if not meter.relay_closed
                else SupplyState.CAPPED
                if notice.state.dark
                else notice.state
            )
            draw_a = people.draw_a(wanted_a, notice.cap_a[0] if notice.cap_a else None, state, elapsed_s)
            circuits_a = [max(draw_a, 0) * share for share in CIRCUITS.values()]
            meter.set_load(draw_a - sum(circuits_a), circuits_a)
