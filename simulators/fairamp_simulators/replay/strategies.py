"""Three ways to meet a shortage. Each sees the homes once a step and answers with a cap for every leg."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.wire import CapReport
from fairamp_simulators.replay.homes import Moment
from fairamp_simulators.replay.scenario import STEP_S, Scenario

QUARTER_HOUR_STEPS = 900 // STEP_S
ROTA_GROUPS = 10


class Strategy(Protocol):
    def decide(self, moment: Moment) -> Floats:
        """Infinity is no cap. An array that has been returned is never changed afterwards."""


class ClosedLoop:
    """The live system's controller. It sees what the meters measure, and never the demand."""

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None:
        network = scenario.network
        self._dispatcher = Dispatcher(network, settings)
        self._dispatcher.set_events(scenario.events)
        self._legs = np.arange(len(network.legs))
        self._no_power = np.full(len(network.legs), np.nan)
        self._cap_a = np.full(len(network.legs), np.inf)

    def decide(self, moment: Moment) -> Floats:
        times_ms = np.full(len(self._legs), float(moment.time_ms))
        self._dispatcher.observe_samples(
            Samples(self._legs, times_ms, moment.current_a, self._no_power, moment.cap_a, moment.supply)
        )
        decision = self._dispatcher.step(moment.time_ms)
        for gateway, cap_set in decision.cap_sets.items():
            self._dispatcher.acknowledge(gateway, CapReport(cap_set.fence, cap_set.version))
        if decision.changes:
            self._cap_a = self._dispatcher.caps_a()
        return self._cap_a


class QuarterHourly:
    """The same allocation, from a snapshot every 15 minutes. It is told the demand that caps hide."""

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None:
        self._scenario, self._settings = scenario, settings
        self._turns = np.zeros(len(scenario.network.legs))
        self._cap_a = np.full(len(scenario.network.legs), np.inf)

    def decide(self, moment: Moment) -> Floats:
        if moment.step % QUARTER_HOUR_STEPS == 0:
            network = self._scenario.network
            limit_a = network.tree.no_limits()
            limit_a[0, :TOTAL] = self._scenario.limit_a[moment.step]
            self._cap_a = allocate(
                network.tree,
                network.legs,
                moment.demand_a,
                limit_a,
                turn=self._turns,
                volunteers_under_ceiling=self._settings.volunteers_under_ceiling,
            ).cap_a
            self._turns += self._cap_a == 0
        return self._cap_a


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
        self._cap_a = np.full(len(network.legs), np.inf)

    def decide(self, moment: Moment) -> Floats:
        while self._dark_until and self._dark_until[0][0] <= moment.step:
            self._queue.append(self._dark_until.popleft()[1])
            self._switch(self._queue[-1], math.inf)
        limit_a = self._scenario.limit_a[moment.step]
        while (self._scenario.by_phase(np.minimum(moment.demand_a, self._cap_a)) > limit_a).any():
            self._dark_until.append((moment.step + QUARTER_HOUR_STEPS, self._queue[0]))
            self._switch(self._queue.popleft(), 0)
        return self._cap_a

    def _switch(self, group: int, cap_a: float) -> None:
        self._cap_a = np.where(self._group == group, cap_a, self._cap_a)
