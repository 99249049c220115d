"""Ways to meet a shortage. Each sees the homes once a step and answers with its orders."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import PROTECTED
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_shared.wire import CapReport
from fairamp_simulators.replay.homes import Moment, Orders
from fairamp_simulators.replay.scenario import STEP_S, Scenario

QUARTER_HOUR_STEPS = 900 // STEP_S
ROTA_GROUPS = 10
FIXED_CAP_A = 10


class Strategy(Protocol):
    def decide(self, moment: Moment) -> Orders:
        """An array that has been returned is never changed afterwards."""


def no_caps(scenario: Scenario) -> Orders:
    return Orders(np.full(len(scenario.network.legs), np.inf))


class ClosedLoop:
    """The live system's controller. It sees what the meters measure, and never the demand."""

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None:
        network = self._network = scenario.network
        self._dispatcher = Dispatcher(network, settings)
        self._dispatcher.set_events(scenario.events)
        # A replay asks what a limit would cost, so it is taken as approved.
        self._dispatcher.set_budgets({None: DisconnectionBudget(second_person=False)})
        self._legs = np.arange(len(network.legs))
        self._no_power = np.full(len(network.legs), np.nan)
        self._orders = no_caps(scenario)
        self._may_trip: dict[str, tuple[str, ...] | None] = {}

    def decide(self, moment: Moment) -> Orders:
        times_ms = np.full(len(self._legs), float(moment.time_ms))
        samples = Samples(self._legs, times_ms, moment.current_a, self._no_power, moment.cap_a, moment.supply)
        self._dispatcher.observe_samples(samples, moment.time_ms)
        decision = self._dispatcher.step(moment.time_ms)
        for gateway, cap_set in decision.cap_sets.items():
            self._dispatcher.acknowledge(gateway, CapReport(cap_set.fence, cap_set.version))
        may_trip = self._may_trip | {gateway: each.may_trip for gateway, each in decision.cap_sets.items()}
        if may_trip != self._may_trip:
            self._may_trip = may_trip
            self._follow_trips()
        if decision.changes:
            self._orders = self._orders._replace(cap_a=self._dispatcher.caps_a())
        return self._orders

    def _follow_trips(self) -> None:
        network, lists = self._network, self._may_trip
        listed = (network.index[meter] for meters in lists.values() for meter in meters or ())
        lenient = (home for home, each in enumerate(network.customers) if lists.get(each.gateway) is not None)
        self._orders = self._orders._replace(listed=frozenset(listed), lenient=frozenset(lenient))


class QuarterHourly:
    """The same allocation, from a snapshot every 15 minutes. It is told the demand that caps hide."""

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None:
        self._scenario, self._settings = scenario, settings
        self._turns = np.zeros(len(scenario.network.legs))
        self._orders = no_caps(scenario)

    def decide(self, moment: Moment) -> Orders:
        if moment.step % QUARTER_HOUR_STEPS == 0:
            network = self._scenario.network
            limit_a = network.tree.no_limits()
            limit_a[0, :TOTAL] = self._scenario.limit_a[moment.step]
            cap_a = allocate(
                network.tree,
                network.legs,
                moment.demand_a,
                limit_a,
                turn=self._turns,
                volunteers_under_ceiling=self._settings.volunteers_under_ceiling,
            ).cap_a
            self._turns += cap_a == 0
            self._orders = Orders(cap_a)
        return self._orders


class FixedCap:
    """Load limiting as Eskom runs it: 10 A for all but the protected, from when load passes the limit.

    It is told the demand that caps hide, and ends once that has been within the limit for 15 minutes.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        protected = scenario.network.legs.customer_class == PROTECTED
        self._free, self._capped = no_caps(scenario), Orders(np.where(protected, np.inf, FIXED_CAP_A))
        self._until_step = 0

    def decide(self, moment: Moment) -> Orders:
        load_a = self._scenario.by_phase(np.maximum(moment.demand_a, moment.current_a))
        if (load_a > self._scenario.limit_a[moment.step]).any():
            self._until_step = moment.step + QUARTER_HOUR_STEPS
        return self._capped if moment.step < self._until_step else self._free


class Rota:
    """Rotating blackouts. As soon as load is over the limit, the next groups go dark for 15 minutes.

    A group is a switch on the network, so it spares nobody. Real rotas have larger groups and longer turns.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        network = scenario.network
        self._group = network.legs.customer % ROTA_GROUPS
        self._queue = deque(range(min(ROTA_GROUPS, len(network.customers))))
        self._dark_until: deque[tuple[int, int]] = deque()
        self._orders = no_caps(scenario)

    def decide(self, moment: Moment) -> Orders:
        while self._dark_until and self._dark_until[0][0] <= moment.step:
            self._queue.append(self._dark_until.popleft()[1])
            self._switch(self._queue[-1], math.inf)
        limit_a = self._scenario.limit_a[moment.step]
        lit_a = np.maximum(moment.demand_a, moment.current_a)
        while (self._scenario.by_phase(np.minimum(lit_a, self._orders.cap_a)) > limit_a).any():
            self._dark_until.append((moment.step + QUARTER_HOUR_STEPS, self._queue[0]))
            self._switch(self._queue.popleft(), 0)
        return self._orders

    def _switch(self, group: int, cap_a: float) -> None:
        self._orders = Orders(np.where(self._group == group, cap_a, self._orders.cap_a))
