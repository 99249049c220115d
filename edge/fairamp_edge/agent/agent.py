"""Runs the core against real devices. Each meter, order and link has a task, so none waits for another."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from random import Random

from fairamp_edge.agent.host import notify_systemd
from fairamp_edge.agent.link import Link, Listener
from fairamp_edge.agent.wiring import Wiring
from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Effects, Host, Order, SwitchOrder
from fairamp_edge.core.gateway import Gateway
from fairamp_edge.devices.ports import DeviceError, Meter
from fairamp_shared import __version__, topics
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import FairampError

log = logging.getLogger("fairamp.edge")

TICK_S = 0.1
_WATCHDOG_S = 1.0
# At a stop: how long to wait for acknowledgements, and for the next relay to close.
_DELIVER_S = 3.0
_RESTORE_S = 10.0


class Agent:
    def __init__(self, settings: GatewaySettings, host: Host, wired: dict[str, Wiring]) -> None:
        self.gateway = gateway = Gateway(settings, host, Random())
        self._settings = settings
        self._wired = wired
        self._tasks: set[asyncio.Task[None]] = set()
        self._crash: BaseException | None = None
        self._fed_s = 0.0
        downlinks = topics.downlinks(settings.gateway)
        listener = Listener(
            gateway.connected, gateway.disconnected, gateway.receive, downlinks, gateway.will()
        )
        self._uplink = self._home_link = Link(settings.broker, settings.gateway, listener, gateway.errors)
        if settings.home.broker is not None:
            listener = Listener(gateway.home_connected)
            self._home_link = Link(settings.home.broker, f"{settings.gateway}-home", listener, gateway.errors)

    async def run(self, stopping: Callable[[], bool]) -> None:
        """However this ends, short of a kill, what the agent switched off is switched on again."""
        for link in {self._uplink, self._home_link}:
            self._start(link.run())
        polls = [
            self._start(self._poll(meter, self._wired[meter].meter, every_s, first_s))
            for meter, (every_s, first_s) in _polling(self._settings).items()
        ]
        log.info("gateway %s is up: %d meters, fairamp %s", self._settings.gateway, len(polls), __version__)
        notify_systemd("READY=1")
        try:
            while not stopping():
                await self._cycle()
                if self._crash is not None:
                    raise self._crash
        finally:
            for poll in polls:
                poll.cancel()
            await self.stop()

    async def stop(self) -> None:
        notify_systemd("STOPPING=1")
        try:
            await self._restore_and_deliver()
            self._act(self.gateway.close())
            await asyncio.gather(*(link.flush(_DELIVER_S) for link in {self._uplink, self._home_link}))
        finally:
            for task in self._tasks:
                task.cancel()
            if self._tasks:
                await asyncio.wait(self._tasks, timeout=_DELIVER_S)
        if left := self.gateway.unrestored:
            names = ", ".join(left[:20]) + (", ..." if len(left) > 20 else "")
            raise FairampError(f"could not restore the switches of {names}; the next start tries again")
        waiting = self.gateway.outbox.inventory.waiting_readings
        log.info("gateway %s has stopped; %d readings wait in its outbox", self._settings.gateway, waiting)

    async def _restore_and_deliver(self) -> None:
        gateway = self.gateway
        gateway.stop()
        began_s = progress_s = monotonic_s()
        left = len(gateway.unrestored)
        # A slow meter's relight may wait for the command before it, and then takes as long itself.
        patience_s = _RESTORE_S + (2 * self._settings.slow.command_s if self._settings.slow else 0)
        while True:
            await self._cycle()
            now_s = monotonic_s()
            if len(gateway.unrestored) < left:
                left = len(gateway.unrestored)
                progress_s = now_s
            restoring = left and now_s - progress_s < patience_s
            if not (restoring or (gateway.could_deliver and now_s - began_s < _DELIVER_S)):
                return

    async def _cycle(self) -> None:
        self._act(self.gateway.tick())
        if (now_s := monotonic_s()) - self._fed_s >= _WATCHDOG_S:
            self._fed_s = now_s
            notify_systemd("WATCHDOG=1")
        await asyncio.sleep(TICK_S)

    def _act(self, effects: Effects) -> None:
        for order in effects.orders:
            self._start(self._carry_out(order))
        self._uplink.send(effects.messages)
        self._home_link.send(effects.home_notices)

    async def _poll(self, name: str, meter: Meter, every_s: float, first_s: float) -> None:
        await asyncio.sleep(first_s)
        while True:
            try:
                sample = await meter.read()
            except Exception as error:
                self.gateway.meter_failed(name, _explain(error))
            else:
                self.gateway.observe(name, sample)
            # Meters keep the gateway's beat, so that their readings share a batch.
            await asyncio.sleep(
                every_s - (monotonic_s() - self.gateway.started_s - first_s) % every_s + 0.001
            )

    async def _carry_out(self, order: Order) -> None:
        wiring = self._wired[order.meter]
        is_on = True
        try:
            if isinstance(order, SwitchOrder):
                switch = wiring.switches[order.switch]
                if order.on is not None:
                    await switch.set_on(order.on)
                is_on = await switch.is_on()
            elif limiter := wiring.limiter:
                await (limiter.lift() if order.cap_a is None else limiter.limit(order.cap_a, order.seconds))
        except Exception as error:
            self.gateway.order_failed(order, _explain(error))
        else:
            self.gateway.order_done(order, is_on)

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            self._crash = self._crash or task.exception()


def _polling(settings: GatewaySettings) -> dict[str, tuple[float, float]]:
    """By meter: how often, and how soon. Slow meters are read one after another, as their link is shared."""
    polling = {meter.id: (settings.poll_s, 0.0) for meter in settings.meters}
    if settings.slow is not None:
        slow, every_s = (
            [meter.id for meter in settings.meters if settings.is_slow(meter)],
            settings.slow.report_s,
        )
        polling |= {meter: (every_s, every_s * place / len(slow)) for place, meter in enumerate(slow)}
    return polling


def _explain(error: Exception) -> str:
    """A fault in one device's driver must not stop the other homes' enforcement."""
    return str(error) if isinstance(error, DeviceError) else f"the driver failed: {error!r}"
