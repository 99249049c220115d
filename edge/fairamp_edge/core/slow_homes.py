"""A gateway's slow homes, and the one queue that their commands share."""

from collections.abc import Iterator
from random import Random

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Order
from fairamp_edge.core.slow_home import SlowHome
from fairamp_edge.slow.queue import CommandQueue
from fairamp_edge.slow.settings import SlowSettings
from fairamp_edge.storage.saved import Saved, SavedHome
from fairamp_shared.wire import Fault


class SlowHomes:
    def __init__(
        self, settings: GatewaySettings, slow: SlowSettings, saved: Saved, random: Random, now_s: float
    ) -> None:
        meters = [meter for meter in settings.meters if settings.is_slow(meter)]
        self._slow = slow
        self._queue = CommandQueue((meter.id for meter in meters), slow, random, now_s)
        self.homes = {
            meter.id: SlowHome(meter, settings, saved.homes.get(meter.id, SavedHome()), self._queue, now_s)
            for meter in meters
        }

    def orders(self, now_s: float, may_limit: bool) -> list[Order]:
        return [self.homes[each.meter].order_for(each) for each in self._queue.due(now_s, may_limit)]

    def faults(self, now_s: float) -> Iterator[Fault]:
        since_s = self._queue.short_since_s
        if since_s is not None and now_s - since_s >= self._slow.command_s:
            detail = 'caps that would lower the load are waiting; raise "commands_per_hour" if the link can'
            yield Fault("command_budget", detail)
