"""Modelled homes: when a cap takes hold, and when a meter reports."""

from collections import deque

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import CAPPED, FREE, OPEN
from fairamp_backend.curtailment.shadow.metered import Metered
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import GOLDEN_RATIO, Floats, Mask
from fairamp_shared.wire import SlowMeters

_STEPS_TO_RESPOND = 2
# Of a slow meter's `command_s`.
_SOONEST_LANDING = 1 / 6


class ModelledHomes:
    """They begin with the given caps met.

    A fast meter's cap takes hold two steps after it is decided. A slow one has one command on its way at a
    time, which is never lost, and reports once in its period.
    """

    def __init__(self, network: Network, cap_a: Floats) -> None:
        self._network = network
        self._on_the_way = deque([cap_a] * _STEPS_TO_RESPOND)
        self._held_a, self._commanded_a = cap_a.copy(), cap_a.copy()
        self._lands_ms = np.full(len(cap_a), -np.inf)

    def caps_in_force(self, metered: Metered, now_ms: int) -> Floats:
        """Once a step."""
        np.copyto(self._held_a, self._commanded_a, where=self._lands_ms <= now_ms)
        return np.where(metered.slow, self._held_a, self._on_the_way.popleft())

    def command(self, cap_a: Floats, metered: Metered, now_ms: int) -> None:
        self._on_the_way.append(cap_a)
        legs = np.flatnonzero(metered.slow & (self._lands_ms <= now_ms) & (cap_a != self._held_a))
        # Spread evenly, and otherwise for each command.
        lateness = (self._network.legs.customer[legs] + now_ms // 1000) * GOLDEN_RATIO % 1
        share = _SOONEST_LANDING + (1 - _SOONEST_LANDING) * lateness
        self._commanded_a[legs] = cap_a[legs]
        self._lands_ms[legs] = now_ms + share * metered.command_s[legs] * 1000

    def due_to_report(self, metered: Metered, since_ms: int | None, now_ms: int) -> Mask:
        """All are at the first step, as real control has their readings already."""
        due = np.ones(len(metered.slow), dtype=bool)
        if since_ms is not None:
            slow = np.flatnonzero(metered.slow)
            period_ms = metered.period_s[slow] * 1000
            own_ms = self._network.legs.customer[slow] * GOLDEN_RATIO % 1 * period_ms
            due[slow] = (now_ms - own_ms) // period_ms > (since_ms - own_ms) // period_ms
        return due

    def slow_gateways(self, metered: Metered) -> dict[str, SlowMeters]:
        slow = np.flatnonzero(metered.slow)
        numbers, first = np.unique(self._network.leg_gateway[slow], return_index=True)
        return {
            self._network.gateways[number]: SlowMeters(
                metered.period_s.item(leg), metered.command_s.item(leg)
            )
            for number, leg in zip(numbers.tolist(), slow[first].tolist(), strict=True)
        }


def samples_of_homes(current_a: Floats, watts_per_a: Floats, cap_a: Floats, now_ms: int) -> Samples:
    supply = np.select([cap_a == 0, cap_a < np.inf], [OPEN, CAPPED], FREE).astype(float)
    legs, times_ms = np.arange(len(cap_a)), np.full(len(cap_a), float(now_ms))
    return Samples(legs, times_ms, current_a, watts_per_a, cap_a, supply)
