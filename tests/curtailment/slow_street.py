"""A street on which some homes have slow meters, behind the real queue of commands."""

import math
from random import Random

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Node
from fairamp_edge.slow.queue import CommandQueue
from fairamp_edge.slow.settings import SlowSettings
from fairamp_shared.wire import SlowMeters
from fairamp_simulators.meters.head_end import journey_s
from tests.curtailment.street import Street

HEADED = (Node("f", head_meter="head", head_gateway="g-head"),)
SLOW = SlowMeters(report_s=900, command_s=180)


class SlowStreet(Street):
    """The customers of the gateway "slow". Commands never reach the `deaf`. It steps every 30 s."""

    def __init__(self, customers, demand_a, nodes=HEADED, seed=0):
        super().__init__(customers, 0, nodes, ControlSettings(), period_s=30, step_s=30)
        self.demand_a = {each.meter: demand_a(number) for number, each in enumerate(customers)}
        self.random = Random(seed)
        self.slow = {
            each.meter: self.random.randrange(30) * 30 for each in customers if each.gateway == "slow"
        }
        self.queue = CommandQueue(self.slow, SlowSettings(), self.random, 0)
        self.held, self.on_the_way, self.deaf, self.loses = {}, [], set(), True
        self.dispatcher.set_slow_meters("slow", SLOW)

    def restart(self, memory=None, budgets=None):
        """The gateway's health comes only after the first step."""
        super().restart(memory)
        if budgets:
            self.dispatcher.set_budgets(budgets)
        self._step()
        self.dispatcher.set_slow_meters("slow", SLOW)

    @property
    def caps(self):
        """Those in force."""
        fast = {meter: cap for meter, cap in super().caps.items() if meter not in self.slow}
        legs = {each.meter: len(each.phases) for each in self.network.customers}
        return fast | {meter: (cap_a,) * legs[meter] for meter, (cap_a, _) in self.held.items()}

    def _step(self):
        silent = self.silent
        reporting = {
            meter for meter, moment_s in self.slow.items() if self.seconds % 900 == moment_s
        } - silent
        for meter in reporting:
            cap_a = self.held.get(meter, (math.inf,))[0]
            self.queue.observe(meter, min(self.demand_a[meter], cap_a), cap_a, self.seconds)
        self.silent = silent | (self.slow.keys() - reporting)
        super()._step()
        self.silent = silent
        wanted = self.sets["slow"].caps if "slow" in self.sets else {}
        for meter in self.slow:
            self.queue.want(meter, min(a for a in (*wanted.get(meter, ()), math.inf) if a is not None))
        for command in self.queue.due(self.seconds):
            takes_s = journey_s(self.random) or (not self.loses and 180)
            if takes_s and command.meter not in self.deaf:
                self.on_the_way.append((self.seconds + takes_s, command))
        for lands_s, command in self.on_the_way:
            if lands_s <= self.seconds:
                self.held[command.meter] = command.cap_a, lands_s + command.seconds
        self.on_the_way = [each for each in self.on_the_way if each[0] > self.seconds]
        self.held = {m: own for m, own in self.held.items() if own[0] < math.inf and own[1] > self.seconds}
        return self.load_a
