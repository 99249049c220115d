"""Holding one worker's dispatcher to its share of each system-wide event, and of the system's budget."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.allocate import sharing
from fairamp_backend.curtailment.allocate.dark_parts import DarkHomes
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve, demand_curves
from fairamp_backend.curtailment.allocate.reservations import Grant, Situation
from fairamp_backend.curtailment.allocate.worker_budgets import WorkerBudgets
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import ApprovalRequest, LimitId
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import Condition, ConditionKind, Decision, SubjectKind
from fairamp_backend.curtailment.status.conditions import of_requests
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.workers.shares import DarkReport, Shares

# After a step of an event's value, the old share holds for so long, by when the new one has been divided.
_NEW_VALUE_WITHIN_MS = 2000

ByColumn = tuple[float, float, float, float]


class SystemEvents:
    """A worker that holds every tree runs these events as any other, and this then changes nothing."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._shares = Shares()
        self._has_peers = False
        self._granted: list[tuple[Event, Grant]] = []
        self._budgets: WorkerBudgets | None = None
        self._refused: dict[LimitId, int] = {}

    def follow(self, assignment: Assignment) -> None:
        shares = self._shares = assignment.shares
        self._has_peers = len(assignment.lease.workers) > 1
        self._granted = [
            (each, shares.grants[each.id]) for each in assignment.events if each.id in shares.grants
        ]
        self._dispatcher.set_budgets(assignment.safeguards.budgets)
        self._dispatcher.set_approvals(assignment.safeguards.approvals)
        whole, self._budgets = self._dispatcher.budgets, None
        if shares.situation is not None:
            self._budgets = WorkerBudgets(whole.by_node, whole.approved, shares.unapproved, shares.grants)
        self._dispatcher.spend_from(self._budgets or whole)

    def limits(self, now_ms: int) -> dict[str, ByColumn]:
        """This worker's part of each event."""
        limits = {}
        for event, grant in self._granted:
            just_stepped = event.value_at(now_ms - _NEW_VALUE_WITHIN_MS) == grant.value
            value = grant.value if just_stepped else event.value_at(now_ms)
            limits[event.id] = _part(sharing.system_limit(event, value, grant.baseline), grant.fractions)
        return limits

    def need_renewal(self, now_ms: int) -> bool:
        stale = (not grant.settled or event.value_at(now_ms) != grant.value for event, grant in self._granted)
        return any(stale) or not self._shares.unapproved.settled

    def curves(self, now_ms: int) -> dict[str, DemandCurve]:
        """None unless somebody needs them."""
        wanted = self._has_peers or self._shares.wants_curves
        return demand_curves(self._dispatcher.demand(now_ms)) if wanted else {}

    def dark_report(self) -> DarkReport:
        if self._budgets is None:
            return DarkReport()
        dark, wanted = self._dark_and_wanted()
        limits = {event.id: LimitId(None, event.id) for event, _ in self._granted}
        return DarkReport(
            {event: DarkHomes(dark.get(limit, 0), wanted.get(limit, 0)) for event, limit in limits.items()},
            self._budgets.unapproved_homes(
                self._dispatcher.network, self._dispatcher.limits_a(), wanted, dark
            ),
        )

    def for_the_system(
        self, decision: Decision, now_ms: int
    ) -> tuple[list[Condition], list[ApprovalRequest]]:
        """A worker that is only waiting for a larger part asks nobody for approval."""
        self._refused = {LimitId(each.node, each.event): each.homes for each in decision.approval_requests}
        if self._budgets is None or self._shares.situation is None:
            return decision.conditions, decision.approval_requests
        active = [(event, grant) for event, grant in self._granted if event.active(now_ms)]
        requests = self._requests_on_nodes(decision.approval_requests, self._budgets)
        homes = sum(self._shares.situation.homes.values())
        for event, grant in active:
            past_budget = event.id in self._shares.situation.approved or self._shares.unapproved.exceeded
            if grant.may_darken and grant.dark.exceeded and past_budget:
                requests.append(ApprovalRequest(None, event.id, grant.dark.needed_in_all, homes))
        conditions = [each for each in decision.conditions if each.kind is not ConditionKind.APPROVAL_NEEDED]
        conditions += of_requests(requests)
        conditions += [_no_baseline(event) for event, grant in active if _lacks_baseline(event, grant)]
        return conditions, requests

    def _requests_on_nodes(
        self, asked: list[ApprovalRequest], budgets: WorkerBudgets
    ) -> list[ApprovalRequest]:
        on_nodes = [request for request in asked if request.node is not None]
        if not on_nodes or self._shares.unapproved.exceeded:
            return on_nodes
        dark, wanted = self._dark_and_wanted()
        past = budgets.due_to_local_budgets(
            self._dispatcher.network, self._dispatcher.limits_a(), wanted, dark
        )
        return [request for request in on_nodes if LimitId(request.node, request.event) in past]

    def _dark_and_wanted(self) -> tuple[dict[LimitId, int], dict[LimitId, int]]:
        dark = self._dispatcher.dark_homes()
        return dark, dark | self._refused


def previewed_part(event: Event, situation: Situation, running: Grant | None, now_ms: int) -> ByColumn:
    """This worker's part of the event at its tightest. It may replace one that is `running`."""
    curves = list(situation.curves.values())
    baseline = (running and running.baseline) or sharing.system_baseline(curves, event.unit)
    ahead = [event.value_at(now_ms), *(step.value for step in event.steps if step.time_ms > now_ms)]
    limit = np.minimum(*(sharing.system_limit(event, value, baseline) for value in (min(ahead), max(ahead))))
    return _part(
        limit, sharing.split(curves, limit, event.unit).fractions[situation.own].sum(axis=0).tolist()
    )


def _part(limit: Floats, fractions: Sequence[float]) -> ByColumn:
    pairs = zip(limit.tolist(), fractions, strict=True)
    l1, l2, l3, total = (whole * fraction if whole < np.inf else whole for whole, fraction in pairs)
    return l1, l2, l3, total


def _lacks_baseline(event: Event, grant: Grant) -> bool:
    return not np.isfinite(sharing.system_limit(event, grant.value, grant.baseline)).any()


def _no_baseline(event: Event) -> Condition:
    detail = "too few meters have reported, on all workers together, to tell what to shed"
    return Condition(ConditionKind.NO_BASELINE, event.id, detail, SubjectKind.EVENT)
