"""A small world for the dispatcher: it steps each second, and meters report every few."""

import math

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared import codec
from fairamp_shared.wire import CapReport, CapSet, Reading, SupplyState

START_MS = 1_800_000_000_000
ONE_FEEDER = (Node("f"),)
QUICK = ControlSettings(silent_after_s=12, settle_s=4, response_s=15, release_s=10, turn_s=30, cap_life_s=60)


def homes(count, node="f", **fields):
    return [Customer(f"{node}{i:02}", f"g-{node}", node, **fields) for i in range(count)]


class Street:
    """Homes draw `min(demand, cap)` unless `behaviour[meter](demand, cap)` gives a current and a state.

    `lies[meter](reading)` changes what is reported, but not what flows.
    """

    def __init__(self, customers, demand_a, nodes=ONE_FEEDER, settings=QUICK, period_s=2, step_s=1):
        self.network, self.settings, self.period_s = Network(nodes, customers), settings, period_s
        self.dispatcher = Dispatcher(self.network, settings)
        self.demand_a = {customer.meter: demand_a for customer in customers}
        self.now_ms, self.seconds = START_MS, 0
        self.sets, self.behaviour, self.events = {}, {}, {}
        self.silent, self.offline = set(), set()
        self.changes, self.published, self.conditions = [], [], []
        self.unmetered_a, self.step_s = 0.0, step_s
        self.lies, self.suspects, self.requests, self.ever_cut = {}, [], [], set()

    def event(self, value, name="e", **fields):
        self.events[name] = Event(name, value, **{"starts_ms": START_MS, **fields})
        self.dispatcher.set_events(self.events.values())

    def restart(self, memory=None):
        self.dispatcher = Dispatcher(self.network, self.settings)
        self.dispatcher.set_events(self.events.values())
        if memory:
            self.dispatcher.restore(memory, self.now_ms)

    @property
    def caps(self):
        return {meter: cap for each in self.sets.values() for meter, cap in each.caps.items()}

    @property
    def dark(self):
        return {meter for meter, cap in self.caps.items() if 0 in cap}

    @property
    def listed(self):
        return {meter for each in self.sets.values() for meter in each.may_trip or ()}

    @property
    def load_a(self):
        return sum(max(a, 0) for reading in self.readings() for a in reading.current_a) + self.unmetered_a

    def readings(self):
        caps = self.caps
        return [self._reading(customer, caps.get(customer.meter)) for customer in self.network.customers]

    def run(self, seconds):
        """Returns the load after each step."""
        return [self._step() for _ in range(seconds // self.step_s)]

    def _reading(self, customer, cap):
        demand_a = self.demand_a[customer.meter]
        limits_a = [math.inf if a is None else a for a in cap or [None] * len(customer.phases)]
        state = SupplyState.FREE if cap is None else SupplyState.OPEN if 0 in cap else SupplyState.CAPPED
        currents_a = [min(demand_a, limit_a) for limit_a in limits_a]
        if customer.meter in self.behaviour:
            currents_a[0], state = self.behaviour[customer.meter](demand_a, limits_a[0])
        return Reading(customer.meter, self.now_ms, tuple(currents_a), cap_a=cap, state=state)

    def _step(self):
        readings_due = self.seconds % self.period_s == 0
        self.now_ms += self.step_s * 1000
        self.seconds += self.step_s
        readings = self.readings() if readings_due else []
        readings += [Reading(head, self.now_ms, (self.load_a,)) for head in self.network.heads]
        readings = [self.lies[each.meter](each) if each.meter in self.lies else each for each in readings]
        self.dispatcher.observe([each for each in readings if each.meter not in self.silent], self.now_ms)
        decision = self.dispatcher.step(self.now_ms)
        self.changes += [(self.seconds, change) for change in decision.changes]
        self.conditions = [(condition.kind, condition.subject) for condition in decision.conditions]
        self.suspects += decision.suspects
        self.requests = decision.approval_requests
        for gateway, cap_set in decision.cap_sets.items():
            self.published.append((self.seconds, gateway, cap_set))
            if gateway not in self.offline:
                if gateway not in self.sets or cap_set.rank > self.sets[gateway].rank:
                    self.sets[gateway] = codec.decode(codec.encode(cap_set), CapSet)
                self.dispatcher.acknowledge(gateway, CapReport(*self.sets[gateway].rank))
        self.ever_cut |= self.dark | self.listed
        return self.load_a
