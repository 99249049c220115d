"""The order in which the rules are applied, once a step."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.decide.budget import BudgetCheck
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.decide.lowering import lower_caps
from fairamp_backend.curtailment.decide.overloads import Overloads
from fairamp_backend.curtailment.decide.raising import raise_caps
from fairamp_backend.curtailment.decide.tripping import list_trips, strictness_suspended
from fairamp_backend.curtailment.limits.budget import ApprovalRequest, Budgets
from fairamp_backend.curtailment.topology.tree import Tree
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.clock import DAY_MS

# Time in the dark counts half after a week, so that fairness spans days without favouring old customers.
_DARK_HALF_LIFE_MS = 7 * DAY_MS
# In settling times.
_RAISE_EVERY = 1 / 6


@dataclass(frozen=True)
class Ruling:
    """Gateways with a `lenient` leg trip only listed homes; with None, all do."""

    approval_requests: list[ApprovalRequest]
    lenient: Mask | None


class ControlLaw:
    def __init__(self, random: np.random.Generator) -> None:
        self.budgets = Budgets()
        self._random = random
        # Of the load, and of the load with every home at its floor.
        self._overloads = Overloads(Tree([]))
        self._shortfalls = Overloads(Tree([]))
        self._raised_ms = -np.inf

    def set_tree(self, tree: Tree) -> None:
        self._overloads = Overloads(tree, self._overloads)
        self._shortfalls = Overloads(tree, self._shortfalls)

    def apply(self, cycle: Cycle) -> Ruling:
        _count_dark_time(cycle)
        budget = BudgetCheck(cycle, self.budgets)
        lower_caps(cycle, budget, self._shortfalls)
        if self._time_to_raise(cycle):
            raise_caps(cycle, self._random)
        list_trips(cycle, budget, self._overloads)
        lenient = strictness_suspended(cycle, budget) if cycle.settings.tripping == "strict" else None
        return Ruling(list(budget.requests.values()), lenient)

    def _time_to_raise(self, cycle: Cycle) -> bool:
        """Only a release, or a home in the dark, is in a hurry. Raising is the dearest part of a step."""
        state = cycle.state
        waited = cycle.now_ms >= self._raised_ms + cycle.settings.settle_s * 1000 * _RAISE_EVERY
        if not waited and not (state.capped & (state.orphaned | state.eased | state.in_rotation)).any():
            return False
        self._raised_ms = cycle.now_ms
        return True


def _count_dark_time(cycle: Cycle) -> None:
    state = cycle.state
    state.dark_s *= 0.5 ** (cycle.elapsed_ms / _DARK_HALF_LIFE_MS)
    tripped = state.relay_open & state.capped & cycle.demand.reporting
    state.dark_s[state.in_rotation | tripped] += min(cycle.elapsed_ms / 1000, cycle.settings.cap_life_s)
