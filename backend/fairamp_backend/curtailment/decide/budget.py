"""The disconnection budget at work: whatever the reason for opening a relay, it passes through here."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.limits.budget import ApprovalRequest, Budgets, LimitId
from fairamp_backend.curtailment.topology.network import SENSITIVE, Network
from fairamp_backend.foundation.arrays import Ints, Mask


class HomesByLimit:
    """Some homes, each with the limit that it would be dark for. A home is known by one of its legs."""

    def __init__(self) -> None:
        self.legs: dict[LimitId, Ints] = {}

    @classmethod
    def by_cause(cls, network: Network, limits: Limits, cause: Ints) -> "HomesByLimit":
        """`cause` is by leg: the slot of the limit, or -1."""
        homes = cls()
        legs = _one_leg_a_home(network, cause >= 0)
        legs = legs[cause[legs].argsort(kind="stable")]
        slots, starts = np.unique(cause[legs], return_index=True)
        for slot, own in zip(slots.tolist(), np.split(legs, starts[1:]), strict=False):
            reason = limits.reason(slot, 0)
            homes.add(LimitId(reason.node, reason.event), own)
        return homes

    @classmethod
    def by_cap(cls, cycle: Cycle, chosen: Mask) -> "HomesByLimit":
        """By the reason for their present cap. Those whose limit has ended are on their way back."""
        homes, listed = cls(), dict[LimitId, list[int]]()
        legs = _one_leg_a_home(cycle.network, chosen & cycle.state.capped & ~cycle.state.orphaned)
        for leg, reason in zip(legs.tolist(), cycle.state.reason[legs].tolist(), strict=True):
            if reason is not None and reason.node in cycle.network.tree.row:
                listed.setdefault(LimitId(reason.node, reason.event), []).append(leg)
        for limit, own in listed.items():
            homes.add(limit, np.array(own, dtype=np.intp))
        return homes

    def add(self, limit: LimitId, legs: Ints) -> None:
        self.legs[limit] = np.concatenate((self.legs[limit], legs)) if limit in self.legs else legs


def count_homes(network: Network, *groups: HomesByLimit) -> dict[LimitId, int]:
    """A home that is in several groups counts once."""
    together = HomesByLimit()
    for group in groups:
        for limit, legs in group.legs.items():
            together.add(limit, legs)
    return {limit: len(np.unique(network.legs.customer[legs])) for limit, legs in together.legs.items()}


class BudgetCheck:
    """Good for one cycle. `requests` gathers the limits that wait for a second person."""

    def __init__(self, cycle: Cycle, budgets: Budgets) -> None:
        self._cycle, self._budgets = cycle, budgets
        state = cycle.state
        # A strict gateway's own trips count too, though only it can end them.
        tripped_strictly = state.relay_open & state.capped & (state.shown_cap_a > 0) & ~state.opened_by_order
        self.dark = state.in_rotation | state.listed | tripped_strictly
        dark = HomesByLimit.by_cap(cycle, self.dark) if self.dark.any() else HomesByLimit()
        self._dark_before = count_homes(cycle.network, dark)
        # Caps of 0 that were found in force after a restart, with no reason. They count against any limit.
        adopted = _one_leg_a_home(cycle.network, state.in_rotation & state.orphaned)
        self._adopted = state.reason[adopted].tolist().count(None)
        self._refused = HomesByLimit()
        self.requests: dict[LimitId, ApprovalRequest] = {}

    def admit(self, staying: Mask, newcomers: HomesByLimit) -> Mask:
        """Returns the legs that must be lit: newcomers past the budget, and any whose approval has gone."""
        cycle, network = self._cycle, self._cycle.network
        already = HomesByLimit.by_cap(cycle, staying)
        wanted = count_homes(network, already, newcomers, self._refused)
        refused = np.zeros(len(network.legs), dtype=bool)
        for limit, quota in self._quotas(wanted).items():
            under = self._budgets.homes_under(network, cycle.limits.limit_a, limit.node)
            self.requests[limit] = ApprovalRequest(limit.node, limit.event, wanted[limit], under)
            queue = np.concatenate([self._fairest_first(homes, limit) for homes in (already, newcomers)])
            refused[queue[quota:]] = True
            self._refused.add(limit, queue[quota:])
        return network.whole_homes(refused) if refused.any() else refused

    def may_hand_over(self, turn_over: Mask) -> Mask:
        """Whose turn may end now, the longest dark first.

        A successor's relay opens at once, and theirs takes a while to close. Both together must fit the
        budget. When it is used to the last home, turns change one at a time.
        """
        cycle, state = self._cycle, self._cycle.state
        reclosing = state.relay_open & ~self.dark & ~cycle.has_stood(cycle.settings.response_s)
        on_their_way = count_homes(cycle.network, HomesByLimit.by_cap(cycle, reclosing))
        open_now = count_homes(cycle.network, HomesByLimit.by_cap(cycle, reclosing | self.dark))
        waiting = np.zeros(len(turn_over), dtype=bool)
        for limit, legs in HomesByLimit.by_cap(cycle, turn_over).legs.items():
            handed_over = max(self._room_for(limit, open_now, len(legs)), limit not in on_their_way)
            waiting[legs[state.changed_ms[legs].argsort(kind="stable")][handed_over:]] = True
            open_now[limit] += handed_over
        return turn_over & ~cycle.network.whole_homes(waiting)

    def past_budget(self, legs: Mask) -> Mask:
        """Those legs whose limit would need approval, were they all dark. Asks for none."""
        homes = HomesByLimit.by_cap(self._cycle, legs)
        past = np.zeros(len(legs), dtype=bool)
        wanted = count_homes(self._cycle.network, homes, self._refused)
        for limit in self._quotas(wanted).keys() & homes.legs.keys():
            past[homes.legs[limit]] = True
        return past

    def _room_for(self, limit: LimitId, dark: dict[LimitId, int], most: int) -> int:
        def too_many(more: int) -> bool:
            return limit in self._quotas(dark | {limit: dark[limit] + more})

        return bisect_left(range(1, most + 1), True, key=too_many)

    def _quotas(self, wanted: Mapping[LimitId, int]) -> dict[LimitId, int]:
        cycle = self._cycle
        wanted = {limit: homes + self._adopted for limit, homes in wanted.items()}
        quotas = self._budgets.quotas(cycle.network, cycle.limits.limit_a, wanted, self._dark_before)
        return {limit: max(quota - self._adopted, 0) for limit, quota in quotas.items()}

    def _fairest_first(self, homes: HomesByLimit, limit: LimitId) -> Ints:
        legs = homes.legs.get(limit, np.zeros(0, np.intp))
        sensitive = self._cycle.network.legs.customer_class[legs] == SENSITIVE
        turns = np.round(self._cycle.state.dark_s[legs] / self._cycle.settings.turn_s)
        return legs[np.lexsort((turns, sensitive))]


def _one_leg_a_home(network: Network, chosen: Mask) -> Ints:
    return network.legs.one_a_home(chosen.nonzero()[0])
