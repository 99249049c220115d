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


@dataclass(frozen=True)
class Ruling:
    """Gateways with a `lenient` leg trip only listed homes; with None, all do."""

    approval_requests: list[ApprovalRequest]
    lenient: Mask | None


class ControlLaw:
    def __init__(self, random: np.random.Generator) -> None:
        self.budgets = Budgets()
        self._random = random
        self._overloads = Overloads(Tree([]))

    def set_tree(self, tree: Tree) -> None:
        self._overloads = Overloads(tree, self._overloads)

    def apply(self, cycle: Cycle, elapsed_ms: float) -> Ruling:
        _count_dark_time(cycle, elapsed_ms)
        budget = BudgetCheck(cycle, self.budgets)
        lower_caps(cycle, budget)
        raise_caps(cycle, self._random)
        list_trips(cycle, budget, self._overloads, elapsed_ms)
        lenient = strictness_suspended(cycle, budget) if cycle.settings.tripping == "strict" else None
        return Ruling(list(budget.requests.values()), lenient)


def _count_dark_time(cycle: Cycle, elapsed_ms: float) -> None:
    state = cycle.state
    state.dark_s *= 0.5 ** (elapsed_ms / _DARK_HALF_LIFE_MS)
    tripped = state.relay_open & state.capped & cycle.demand.reporting
    state.dark_s[state.in_rotation | tripped] += min(elapsed_ms / 1000, cycle.settings.cap_life_s)
