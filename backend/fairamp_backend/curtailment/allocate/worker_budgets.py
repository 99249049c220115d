"""The disconnection budget on one worker among several, which has only a part of the system's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from fairamp_backend.curtailment.allocate.dark_parts import DarkHomes, DarkPart
from fairamp_backend.curtailment.allocate.reservations import Grant
from fairamp_backend.curtailment.limits.budget import Budgets, DisconnectionBudget, LimitId
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats


@dataclass
class WorkerBudgets(Budgets):
    """`unapproved` is this worker's part of the system's budget. `grants` are by system-wide event."""

    unapproved: DarkPart = field(default_factory=DarkPart)
    grants: Mapping[str, Grant] = field(default_factory=dict)

    def quotas(
        self, network: Network, limit_a: Floats, wanted: Mapping[LimitId, int], dark: Mapping[LimitId, int]
    ) -> dict[LimitId, int]:
        quotas = self.due_to_local_budgets(network, limit_a, wanted, dark)

        def hold(limit: LimitId, homes: int) -> None:
            quotas[limit] = min(quotas.get(limit, homes), homes)

        justified = self._justified(wanted, dark)
        for limit in filter(_is_system_wide, justified):
            hold(limit, justified[limit])
            if limit in self.approved and self._needs_second_person:
                part = grant.dark if (grant := self.grants.get(str(limit.event))) else DarkPart()
                hold(limit, max(part.allowed, dark.get(limit, 0) * part.may_stay))
        pooled = self._under_the_systems_budget(network, justified)
        if sum(justified[limit] for limit in pooled) > self.unapproved.allowed:
            for limit in pooled:
                hold(limit, max(dark.get(limit, 0) * self.unapproved.may_stay, self.approved.get(limit, 0)))
        return {limit: quota for limit, quota in quotas.items() if quota < wanted[limit]}

    def due_to_local_budgets(
        self, network: Network, limit_a: Floats, wanted: Mapping[LimitId, int], dark: Mapping[LimitId, int]
    ) -> dict[LimitId, int]:
        """The quotas that hold whatever the other workers do."""
        on_nodes = {limit: homes for limit, homes in wanted.items() if not _is_system_wide(limit)}
        return super().quotas(network, limit_a, on_nodes, dark)

    def unapproved_homes(
        self, network: Network, limit_a: Floats, wanted: Mapping[LimitId, int], dark: Mapping[LimitId, int]
    ) -> DarkHomes:
        """What this worker asks of the system's budget."""
        # The homes under a system-wide rotation count, also on a worker that has to darken none.
        rotating = {LimitId(None, event): 0 for event, grant in self.grants.items() if grant.may_darken}
        justified = rotating | self._justified(wanted, dark)
        pooled = self._under_the_systems_budget(network, justified)
        return DarkHomes(
            now=sum(dark.get(limit, 0) for limit in pooled),
            needed=sum(justified[limit] for limit in pooled),
            under=self._homes_under_any(network, limit_a, pooled),
        )

    @property
    def _needs_second_person(self) -> bool:
        return self.by_node.get(None, DisconnectionBudget()).second_person

    def _justified(self, wanted: Mapping[LimitId, int], dark: Mapping[LimitId, int]) -> dict[LimitId, int]:
        """Running short of a share darkens nobody more while caps on another worker could do instead."""
        justified = dict(wanted)
        for limit in filter(_is_system_wide, wanted):
            grant = self.grants.get(str(limit.event))
            if grant is None or not grant.may_darken:
                justified[limit] = min(wanted[limit], dark.get(limit, 0))
        return justified

    def _under_the_systems_budget(self, network: Network, wanted: Mapping[LimitId, int]) -> list[LimitId]:
        def is_unapproved(limit: LimitId) -> bool:
            if _is_system_wide(limit):
                return limit not in self.approved
            governed = self._governing_node(network, limit.node) is None
            return governed and wanted[limit] > self.approved.get(limit, 0)

        limits: Iterable[LimitId] = wanted if self._needs_second_person else ()
        return [limit for limit in limits if is_unapproved(limit)]


def _is_system_wide(limit: LimitId) -> bool:
    return limit.node is None
