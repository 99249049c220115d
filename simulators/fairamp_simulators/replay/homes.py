"""Homes as a strategy sees them, and homes that obey at once."""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from fairamp_backend.curtailment.memory.state import CAPPED, FREE, OPEN
from fairamp_backend.foundation.arrays import Floats
from fairamp_simulators.replay.scenario import STEP_S, Scenario

IDEAL_DELAY_S = 20


class Moment(NamedTuple):
    """One step, by leg. `cap_a` is the cap in force, infinite for none, and `supply` indexes STATES."""

    step: int
    time_ms: int
    demand_a: Floats
    current_a: Floats
    cap_a: Floats
    supply: Floats


class Orders(NamedTuple):
    """A cap for each leg, infinite for none; and by number, the homes that may be tripped.

    A `lenient` home is tripped only while it is `listed`. Any other is tripped strictly.
    """

    cap_a: Floats
    listed: frozenset[int] = frozenset()
    lenient: frozenset[int] = frozenset()
    # To slow meters, since the start. Their caps are those that have landed.
    commands: int | None = None


class Homes(Protocol):
    def live(self, step: int, time_ms: int, demand_a: Floats, sent: Orders) -> Moment:
        """Go through one step, with the orders as they were sent in the step before."""


class IdealHomes:
    """Each draws `min(demand, cap)` from 20 s after the cap was sent, or as soon as a slow meter holds it."""

    def __init__(self, scenario: Scenario) -> None:
        self._cap_a = np.full(len(scenario.network.legs), np.inf)
        self._supply = np.full(len(self._cap_a), float(FREE))
        self._on_the_way = deque([self._cap_a] * (IDEAL_DELAY_S // STEP_S - 1))

    def live(self, step: int, time_ms: int, demand_a: Floats, sent: Orders) -> Moment:
        self._on_the_way.append(sent.cap_a)
        after_delay_a = self._on_the_way.popleft()
        cap_a = after_delay_a if sent.commands is None else sent.cap_a
        if cap_a is not self._cap_a:
            self._cap_a = cap_a
            self._supply = np.select([cap_a == 0, cap_a < np.inf], [OPEN, CAPPED], FREE).astype(float)
        return Moment(step, time_ms, demand_a, np.minimum(demand_a, cap_a), cap_a, self._supply)
