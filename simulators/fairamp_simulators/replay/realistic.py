"""Homes with people in them, behind gateways that run the real enforcement."""

import math

import numpy as np

from fairamp_backend.curtailment.memory.state import CAPPED, FREE, STATES
from fairamp_backend.foundation.arrays import Floats
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, enforce
from fairamp_shared.wire import SupplyState
from fairamp_simulators.households import make_households
from fairamp_simulators.replay.homes import Moment
from fairamp_simulators.replay.scenario import STEP_S, Scenario

_CALM = (SupplyState.FREE, SupplyState.CAPPED)
_NUMBERS = {supply: number for number, supply in enumerate(STATES)}


class RealisticHomes:
    """A cap reaches its gateway one step after it is sent. Gateways have their default settings and a relay.

    A home's phases draw alike, so it lives under the tightest of their caps.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        network = scenario.network
        count = len(network.customers)
        self._first_leg, self._home_of_leg = network.first_leg[:-1], network.legs.customer
        self._people = make_households(count, seed)
        self._machines = [State(seed=seed * count + home) for home in range(count)]
        self._policy = Policy()
        # Most homes, most of the time, need neither their people nor their gateway to be simulated.
        self._stirred: set[int] = set()
        self._enforcing: set[int] = set()

    def live(self, step: int, time_ms: int, demand_a: Floats, sent_a: Floats) -> Moment:
        now_s, people, machines = float(step * STEP_S), self._people, self._machines
        cap_a, current_a = np.minimum.reduceat(sent_a, self._first_leg), demand_a[self._first_leg]
        supply = np.where(cap_a < np.inf, float(CAPPED), FREE)
        wanted, caps = current_a.tolist(), [None if a == math.inf else a for a in cap_a.tolist()]
        stirred = list(self._stirred)
        current_a[stirred] = [
            people[i].draw_a(wanted[i], caps[i], machines[i].supply, now_s) for i in stirred
        ]
        self._stirred = {home for home in stirred if not people[home].at_rest}

        watched = self._enforcing.union(((current_a > cap_a) | (cap_a == 0)).nonzero()[0].tolist())
        self._enforcing = set()
        for home in watched:
            cap, before = caps[home], machines[home].supply
            reading = Sample(current_a=(float(current_a[home]),))
            after, _ = enforce(machines[home], reading, None if cap is None else (cap,), now_s, self._policy)
            machines[home], supply[home] = after, _NUMBERS[after.supply]
            if after.supply is not before:
                current_a[home] = people[home].draw_a(wanted[home], cap, after.supply, now_s)
                self._stirred.add(home)
            if after.supply not in _CALM:
                self._stirred.add(home)
            if after.supply not in _CALM or after.over_since_s is not None:
                self._enforcing.add(home)
        return Moment(
            step, time_ms, demand_a, current_a[self._home_of_leg], sent_a, supply[self._home_of_leg]
        )
