"""What is replayed: homes, their demand, and the limits on their supply."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fairamp_backend.curtailment.limits.bounds import columns
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import Customer, Unit
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.registry.customer_file import DEFAULT_NODE, flat_network, unnamed_gateway
from fairamp_shared.errors import InputError, did_you_mean
from fairamp_simulators.households import Profiles

STEP_S = 10
MAX_DAYS = 366


class Scenario:
    """Homes are in the order of `network.customers`. A three-phase home draws a third on each phase.

    Events are limits in amperes on the whole system. Without `customers`, all homes are normal.
    """

    def __init__(
        self, profiles: Profiles, events: Sequence[Event], customers: Sequence[Customer] | None = None
    ) -> None:
        if profiles.duration_s > MAX_DAYS * 86_400:
            raise InputError(f"the profiles span more than {MAX_DAYS} days; pick fewer with --from and --to")
        self.profiles, self.events = profiles, events
        network = self.network = flat_network(_customers(profiles.meters, customers))
        self.steps = math.ceil(profiles.duration_s / STEP_S)
        self.times_ms = profiles.start_ms + STEP_S * 1000 * np.arange(self.steps)
        self.phase = network.legs.slot % COLUMNS
        column = {meter: number for number, meter in enumerate(profiles.meters)}
        self._column = np.array([column[meter] for meter in network.index])[network.legs.customer]
        self._legs_of_home = np.diff(network.first_leg)[network.legs.customer]
        self._row = lru_cache(1)(self._row_of_profiles)
        # A row for each step and a column for each phase; infinite while no event is active.
        self.limit_a = np.full((self.steps, TOTAL), np.inf)
        for event in events:
            self._apply(event)

    @classmethod
    def steady(
        cls, profiles: Profiles, limit_a: float, customers: Sequence[Customer] | None = None
    ) -> "Scenario":
        """One limit on each phase, from start to end."""
        return cls(profiles, [Event("replay", limit_a, profiles.start_ms)], customers)

    def demand_a(self, step: int) -> Floats:
        """By leg, with export as zero: it is never load."""
        return self._row(int(step * STEP_S // self.profiles.step_s))

    def by_phase(self, by_leg: Floats) -> Floats:
        return np.bincount(self.phase, by_leg, TOTAL).astype(float, copy=False)

    def by_home(self, by_leg: Floats | Mask) -> Floats:
        return np.bincount(self.network.legs.customer, by_leg).astype(float, copy=False)

    def _row_of_profiles(self, row: int) -> Floats:
        demand_a: Floats = np.maximum(self.profiles.current_a[row, self._column], 0) / self._legs_of_home
        return demand_a

    def _apply(self, event: Event) -> None:
        event.check(self.network)
        if (event.node, event.kind, event.unit) != (None, EventKind.LIMIT, Unit.A):
            raise InputError(f'event "{event.id}": a replay takes only limits in amperes on the whole system')
        if event.stopped_ms is None:
            during = slice(*self.times_ms.searchsorted([event.starts_ms, event.ends_ms or np.inf]))
            values_a = [event.value_at(time_ms) for time_ms in self.times_ms[during].tolist()]
            for phase in columns(event.unit, event.phase):
                self.limit_a[during, phase] = np.minimum(self.limit_a[during, phase], values_a)


def _customers(meters: list[str], customers: Sequence[Customer] | None) -> list[Customer]:
    if customers is None:
        return [Customer(meter, unnamed_gateway(i), DEFAULT_NODE) for i, meter in enumerate(sorted(meters))]
    listed = {customer.meter: customer for customer in customers}
    if missing := [meter for meter in meters if meter not in listed]:
        more = f" (nor have {len(missing) - 1:,} more)" if len(missing) > 1 else ""
        hint = did_you_mean(missing[0], listed.keys() - meters)
        raise InputError(f'the home "{missing[0]}" has a profile but no row among the meters{more}{hint}')
    return [listed[meter] for meter in meters]
