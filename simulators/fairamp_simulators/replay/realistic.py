"""Homes with people in them: behind gateways that run the real enforcement, or under blackouts."""

import math

import numpy as np

from fairamp_backend.curtailment.memory.state import CAPPED, FREE, OPEN, STATES
from fairamp_backend.foundation.arrays import Floats
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, Tripping, enforce
from fairamp_shared.wire import SupplyState
from fairamp_simulators.households.behaviour import Household
from fairamp_simulators.replay.homes import IdealHomes, Moment, Orders
from fairamp_simulators.replay.scenario import STEP_S, Scenario

_CALM = (SupplyState.FREE, SupplyState.CAPPED)
_NUMBERS = {supply: number for number, supply in enumerate(STATES)}


class RealisticHomes:
    """Orders reach a gateway one step after they are sent. Gateways have their default settings and a relay.

    A home's phases draw alike, so it lives under the tightest of their caps.
    """

    def __init__(self, scenario: Scenario, people: list[Household], seed: int) -> None:
        network = scenario.network
        self._first_leg, self._home_of_leg = network.first_leg[:-1], network.legs.customer
        self._people = people
        self._gateways = [State(seed=seed * len(people) + home) for home in range(len(people))]
        self._policy = Policy()
        # Most homes, most of the time, need neither their people nor their gateway to be simulated.
        self._stirred: set[int] = set()
        self._enforcing: set[int] = set()

    def live(self, step: int, time_ms: int, demand_a: Floats, sent: Orders) -> Moment:
        now_s, people, gateways = float(step * STEP_S), self._people, self._gateways
        cap_a = np.minimum.reduceat(sent.cap_a, self._first_leg)
        current_a = demand_a[self._first_leg]
        supply = np.where(cap_a < np.inf, float(CAPPED), FREE)
        wanted, caps = current_a.tolist(), [None if a == math.inf else a for a in cap_a.tolist()]
        stirred = list(self._stirred)
        current_a[stirred] = [
            people[i].draw_a(wanted[i], caps[i], gateways[i].supply, now_s) for i in stirred
        ]
        self._stirred = {home for home in stirred if not people[home].at_rest}

        watched = self._enforcing.union(((current_a > cap_a) | (cap_a == 0)).nonzero()[0].tolist())
        self._enforcing = set()
        for home in watched:
            cap, before = caps[home], gateways[home]
            reading = Sample(current_a=(float(current_a[home]),))
            phase_caps = None if cap is None else (cap,)
            after, _ = enforce(before, reading, phase_caps, now_s, self._policy, tripping_of(home, sent))
            gateways[home], supply[home] = after, _NUMBERS[after.supply]
            if after.supply is not before.supply:
                current_a[home] = people[home].draw_a(wanted[home], cap, after.supply, now_s)
                self._stirred.add(home)
            if after.supply not in _CALM:
                self._stirred.add(home)
            if after.supply not in _CALM or after.over_since_s is not None:
                self._enforcing.add(home)
        by_leg = self._home_of_leg
        return Moment(step, time_ms, demand_a, current_a[by_leg], sent.cap_a, supply[by_leg])


def tripping_of(home: int, orders: Orders) -> Tripping:
    if home not in orders.lenient:
        return Tripping.STRICT
    return Tripping.ALLOWED if home in orders.listed else Tripping.FORBIDDEN


class ReboundingHomes:
    """Under blackouts people are asked nothing, but they make up lost energy just as they do after a cap."""

    def __init__(self, scenario: Scenario, people: list[Household]) -> None:
        self._switches = IdealHomes(scenario)
        self._first_leg, self._home_of_leg = scenario.network.first_leg[:-1], scenario.network.legs.customer
        self._people = people
        self._stirred: set[int] = set()

    def live(self, step: int, time_ms: int, demand_a: Floats, sent: Orders) -> Moment:
        moment = self._switches.live(step, time_ms, demand_a, sent)
        dark = moment.supply[self._first_leg] == OPEN
        current_a = demand_a[self._first_leg]
        wanted, is_dark = current_a.tolist(), dark.tolist()
        stirred = list(self._stirred.union(dark.nonzero()[0].tolist()))
        current_a[stirred] = [self._draw_a(home, wanted[home], is_dark[home], step) for home in stirred]
        self._stirred = {home for home in stirred if not self._people[home].at_rest}
        return moment._replace(current_a=current_a[self._home_of_leg])

    def _draw_a(self, home: int, wanted_a: float, dark: bool, step: int) -> float:
        supply = SupplyState.OPEN if dark else SupplyState.FREE
        return self._people[home].draw_a(wanted_a, None, supply, float(step * STEP_S))
