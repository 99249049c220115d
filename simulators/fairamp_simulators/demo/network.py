"""The demo's network, fitted to its homes' demand."""

import math
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import DEFAULT_RATING_A, PHASES, CustomerClass, Limit
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_simulators.fleet.layout import Layout, lay_out

_SUPPLY_SHARE = 0.75
# Energy that is made up after a cap comes on top of the demand.
_SPARE_A = 10
_FEEDER_RATING_STEP_A = 50


class DemoNetwork:
    """Single-phase homes, spread over the three phases. `load_a` has a row a step and a column a home."""

    def __init__(self, meters: list[str], load_a: Floats) -> None:
        self._load_a = load_a
        self._phase = _balanced_phases(load_a.mean(axis=0))
        plain = lay_out(meters)
        ratings_a = np.maximum(10 * np.ceil((load_a.max(axis=0) + _SPARE_A) / 10), DEFAULT_RATING_A)
        customers = [
            replace(customer, phases=(PHASES[phase],), rating_a=rating_a)
            for customer, phase, rating_a in zip(
                plain.customers, self._phase, ratings_a.tolist(), strict=True
            )
        ]
        self.layout = Layout(plain.nodes, customers)
        self.phases = len(set(self._phase.tolist()))

    @property
    def limit_a(self) -> float:
        """On each phase: three quarters of the least demand, so that supply is short throughout."""
        supply_a = _SUPPLY_SHARE * float(self._load_a.sum(axis=1).min()) / self.phases
        return round(supply_a) if supply_a > 20 else round(supply_a, 2)

    @cached_property
    def home_to_watch(self) -> str:
        """The normal home whose least demand is highest, which the shortage is surest to limit."""
        homes = zip(self.layout.customers, self._load_a.min(axis=0).tolist(), strict=True)
        watched, _ = max(homes, key=lambda home: (home[0].customer_class is CustomerClass.NORMAL, home[1]))
        return watched.meter

    def feeder_limit(self, feeder: str) -> Limit:
        """A standing limit with room to spare, as real feeders have."""
        own = np.array([customer.node == feeder for customer in self.layout.customers])
        peak_a = max(self._load_a[:, own & (self._phase == phase)].sum(axis=1).max() for phase in range(3))
        return Limit(_FEEDER_RATING_STEP_A * math.ceil(1.25 * peak_a / _FEEDER_RATING_STEP_A + 0.1))


def _balanced_phases(mean_a: Floats) -> Ints:
    """The largest home first, each onto the phase that has least so far."""
    phase, total_a = np.zeros(len(mean_a), np.intp), np.zeros(len(PHASES))
    for home in np.argsort(-mean_a, kind="stable").tolist():
        phase[home] = total_a.argmin()
        total_a[phase[home]] += mean_a[home]
    return phase
