"""Slow meters: the real gateways' command queues, over a link that is late, loses some, and never answers."""

import heapq
import math
from random import Random

import numpy as np

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import FREE
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_edge.slow.queue import CommandQueue
from fairamp_edge.slow.settings import SlowSettings
from fairamp_shared.wire import CapReport, SlowMeters
from fairamp_simulators.meters.head_end import LATEST_S, journey_s
from fairamp_simulators.replay.homes import Moment, Orders
from fairamp_simulators.replay.scenario import STEP_S, Scenario

_HEAD = "head of the replay"


class SlowLink:
    """The meters of a scenario, each holding the last cap that reached it until that ends."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        network = self._network = scenario.network
        self.settings = SlowSettings(command_s=LATEST_S)
        self.orders = Orders(np.full(len(network.legs), np.inf))
        self._random = random = Random(seed)
        meters: dict[str, list[str]] = {gateway: [] for gateway in network.gateways}
        for customer in network.customers:
            meters[customer.gateway].append(customer.meter)
        self.queues = {name: CommandQueue(own, self.settings, random, 0) for name, own in meters.items()}
        steps = round(self.settings.report_s / STEP_S)
        moments = np.array([random.randrange(steps) for _ in network.customers])
        self._reporting = [(moments == step).nonzero()[0] for step in range(steps)]
        self._on_the_way: list[tuple[float, int, float, float]] = []
        self._ends_s = np.full(len(network.customers), np.inf)

    def want(self, meter: str, cap_a: float) -> None:
        self.queues[str(self._network.gateway_of(meter))].want(meter, cap_a)

    def read(self, moment: Moment) -> Ints:
        """The legs of the meters whose moment it is."""
        network, homes = self._network, self._reporting[moment.step % len(self._reporting)]
        for home in homes.tolist():
            customer, leg = network.customers[home], network.first_leg[home]
            current_a, cap_a = float(moment.current_a[leg]), float(moment.cap_a[leg])
            self.queues[customer.gateway].observe(customer.meter, current_a, cap_a, moment.step * STEP_S)
        return network.whole_homes(network.first_leg[homes]).nonzero()[0]

    def carry(self, step: int) -> Orders:
        """Send what is due. Returns the caps that the meters hold in the next step."""
        now_s, random = step * STEP_S, self._random
        for queue in self.queues.values():
            for meter, cap_a, seconds in queue.due(now_s):
                if (takes_s := journey_s(random)) is not None:
                    lands_s = now_s + takes_s
                    heapq.heappush(self._on_the_way, (lands_s, self._network.index[meter], cap_a, seconds))
        next_s = now_s + STEP_S
        held_a = dict.fromkeys((self._ends_s <= next_s).nonzero()[0].tolist(), math.inf)
        self._ends_s[list(held_a)] = np.inf
        while self._on_the_way and self._on_the_way[0][0] <= next_s:
            lands_s, home, held_a[home], seconds = heapq.heappop(self._on_the_way)
            self._ends_s[home] = lands_s + seconds
        caps_a = self._with(held_a) if held_a else self.orders.cap_a
        self.orders = Orders(caps_a, commands=sum(queue.sent_commands for queue in self.queues.values()))
        return self.orders

    def _with(self, held_a: dict[int, float]) -> Floats:
        cap_a, first_leg = self.orders.cap_a.copy(), self._network.first_leg
        for home, own_a in held_a.items():
            cap_a[first_leg[home] : first_leg[home + 1]] = own_a
        return cap_a


class SlowLoop:
    """The live system's controller. It sees a head meter at every step, and each home once in a while."""

    def __init__(self, scenario: Scenario, settings: ControlSettings, seed: int) -> None:
        self._scenario, self._link = scenario, SlowLink(scenario, seed)
        network = _under_one_head(scenario.network)
        self._dispatcher = Dispatcher(network, settings)
        self._dispatcher.set_events(scenario.events)
        self._dispatcher.set_budgets({None: DisconnectionBudget(second_person=False)})
        slow = SlowMeters(self._link.settings.report_s, self._link.settings.command_s)
        for gateway in network.gateways:
            self._dispatcher.set_slow_meters(gateway, slow)
        self._head_cells = len(network.legs) + np.arange(TOTAL)

    def decide(self, moment: Moment) -> Orders:
        self._dispatcher.observe_samples(self._samples(moment), moment.time_ms)
        decision = self._dispatcher.step(moment.time_ms)
        for gateway, cap_set in decision.cap_sets.items():
            self._dispatcher.acknowledge(gateway, CapReport(cap_set.fence, cap_set.version))
        for change in decision.changes:
            self._link.want(change.meter, min(a for a in (*(change.cap_a or ()), math.inf) if a is not None))
        return self._link.carry(moment.step)

    def _samples(self, moment: Moment) -> Samples:
        legs = self._link.read(moment)
        rows = len(legs) + TOTAL
        return Samples(
            leg=np.concatenate((legs, self._head_cells)),
            time_ms=np.full(rows, float(moment.time_ms)),
            current_a=np.concatenate((moment.current_a[legs], self._scenario.by_phase(moment.current_a))),
            watts_per_a=np.full(rows, np.nan),
            cap_a=np.concatenate((moment.cap_a[legs], np.full(TOTAL, np.inf))),
            supply=np.concatenate((moment.supply[legs], np.full(TOTAL, float(FREE)))),
        )


def _under_one_head(network: Network) -> Network:
    head = Node(_HEAD, head_meter=_HEAD, head_gateway="head")
    return Network([head, *(Node(node, _HEAD) for node in network.nodes)], network.customers)
