"""The disconnection budget: how many homes may be dark before a second person must approve."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats


class DisconnectionBudget(Struct, frozen=True):
    """More than `homes`, and also more than `share` of the homes under a limit, go dark only when approved.

    Without `second_person`, nothing waits for approval.
    """

    homes: int = 50
    share: float = 0.1
    second_person: bool = True

    def most_unapproved(self, homes_under_limit: int) -> int:
        return max(self.homes, int(self.share * homes_under_limit + 1e-9))


class Approval(Struct, frozen=True):
    """Up to `homes` may be dark for this event or, with no event, for the node's standing limits."""

    node: str | None
    event: str | None
    homes: int


class ApprovalRequest(Struct, frozen=True):
    """A limit that would put `homes` in the dark, of the `homes_under_limit` below its node."""

    node: str | None
    event: str | None
    homes: int
    homes_under_limit: int


class LimitId(NamedTuple):
    """An event, or a node's standing limits."""

    node: str | None
    event: str | None


@dataclass
class Budgets:
    """A limit is governed by the budget of its node, or the nearest above. That of None is the system's."""

    by_node: Mapping[str | None, DisconnectionBudget] = field(default_factory=dict)
    approved: Mapping[LimitId, int] = field(default_factory=dict)

    def quotas(
        self, network: Network, limit_a: Floats, wanted: Mapping[LimitId, int], dark: Mapping[LimitId, int]
    ) -> dict[LimitId, int]:
        """For each limit that wants more homes dark than it may have, how many it may have meanwhile.

        A limit that is past the budget may be a mistake, so it darkens nobody more until it is approved.
        Limits under one budget also count together: a hundred small mistakes are one large one.
        """
        governed = defaultdict(list)
        for limit, homes in wanted.items():
            if homes > self.approved.get(limit, 0):
                governed[self._governing_node(network, limit.node)].append(limit)
        quotas = {}
        for node, limits in governed.items():
            budget = self.by_node.get(node, DisconnectionBudget())
            if not budget.second_person:
                continue
            most_in_all = budget.most_unapproved(self._homes_under_any(network, limit_a, limits))
            too_many_in_all = sum(wanted[limit] for limit in limits) > most_in_all
            may_stay = sum(dark.get(limit, 0) for limit in limits) <= most_in_all
            for limit in limits:
                most = budget.most_unapproved(self.homes_under(network, limit_a, limit.node))
                if too_many_in_all or wanted[limit] > most:
                    staying = min(dark.get(limit, 0), most) if may_stay else 0
                    quotas[limit] = max(staying, self.approved.get(limit, 0))
        return {limit: quota for limit, quota in quotas.items() if quota < wanted[limit]}

    @staticmethod
    def homes_under(network: Network, limit_a: Floats, node: str | None) -> int:
        row = network.tree.row[node]
        limited = np.isfinite(limit_a[row]).nonzero()[0]
        if len(limited) == 1 and limited[0] != TOTAL:
            return round(float(network.legs_by_slot[row, limited[0]]))
        return int(network.homes_by_row[row])

    def _homes_under_any(self, network: Network, limit_a: Floats, limits: Iterable[LimitId]) -> int:
        tree = network.tree
        rows = tree.topmost(tree.row[limit.node] for limit in limits)
        return sum(self.homes_under(network, limit_a, tree.ids[row]) for row in rows)

    def _governing_node(self, network: Network, node: str | None) -> str | None:
        while node is not None and node not in self.by_node:
            node = network.nodes[node].parent
        return node
