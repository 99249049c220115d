"""What is wrong now, as conditions for alarms."""

from collections.abc import Iterable, Iterator

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import unresolved
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.estimate.witnesses import ORDINARY_HOME_A
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import Condition, ConditionKind, SubjectKind
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats

# A limit that is exceeded two seconds in three is not held, though no single overload lasts.
_FORGOTTEN_AT_SPEED = 0.5
_UNVERIFIED_BEYOND = 1.05


class OnDelay:
    """Some conditions are alarms only once they have lasted."""

    def __init__(self, settings: ControlSettings) -> None:
        self._delay_ms = {
            ConditionKind.LIMIT_NOT_HELD: settings.response_s * 1000,
            ConditionKind.LIMIT_UNVERIFIED: settings.response_s * 1000,
            ConditionKind.HEAD_METER_SILENT: settings.silent_after_s * 1000,
            ConditionKind.NO_BASELINE: settings.silent_after_s * 1000,
        }
        self._lasted_ms: dict[tuple[ConditionKind, str], float] = {}

    def lasting(self, found: list[Condition], elapsed_ms: float) -> list[Condition]:
        before = self._lasted_ms
        fading = {key: lasted_ms - elapsed_ms * _FORGOTTEN_AT_SPEED for key, lasted_ms in before.items()}
        self._lasted_ms = {key: lasted_ms for key, lasted_ms in fading.items() if lasted_ms > 0}
        lasting = []
        for condition in found:
            key, delay_ms = (condition.kind, condition.subject), self._delay_ms.get(condition.kind)
            if delay_ms is not None:
                self._lasted_ms[key] = min(before[key] + elapsed_ms, delay_ms) if key in before else 0
            if delay_ms is None or self._lasted_ms[key] >= delay_ms:
                lasting.append(condition)
        return lasting


def of_load(snapshot: Snapshot, limits: Limits) -> Iterator[Condition]:
    yield from _of_unseen_load(snapshot, limits)
    tree = snapshot.network.tree
    excess_a = snapshot.load_a - limits.limit_a
    over = excess_a.max(axis=1) > 0.01
    if not over.any():
        return
    unresolved_a = unresolved(tree, snapshot.network.legs, snapshot.demand.seen_a, limits.limit_a)
    for row in unresolved_a.max(axis=1).nonzero()[0].tolist():
        detail = f"protected customers alone draw {_worst(unresolved_a[row])}"
        yield _at_node(ConditionKind.UNRESOLVED, tree.ids[row], detail)
    # Where few meters have ever reported, the load is a guess, unless those few exceed the limit alone.
    plainly_over = (snapshot.seen_a > limits.limit_a).any(axis=1)
    for row in (over & (snapshot.known | plainly_over)).nonzero()[0].tolist():
        yield _at_node(ConditionKind.LIMIT_NOT_HELD, tree.ids[row], f"load is {_worst(excess_a[row])}")


def _of_unseen_load(snapshot: Snapshot, limits: Limits) -> Iterator[Condition]:
    """A limit may be exceeded unnoticed, if the homes that nobody sees draw as much as ordinary ones can."""
    demand = snapshot.demand
    if demand.fresh.all() or np.isinf(limits.limit_a).all():
        return
    unseen = ~demand.fresh & ~snapshot.state.awaited & ~snapshot.under_trusted_head
    hidden_a = snapshot.below(np.maximum(ORDINARY_HOME_A - demand.unseen_a, 0) * unseen)
    at_risk = (hidden_a > 0) & (snapshot.load_a + hidden_a > limits.limit_a * _UNVERIFIED_BEYOND)
    for row in np.flatnonzero((at_risk & (snapshot.ever_read > 0)).any(axis=1)).tolist():
        detail = "so many meters are silent or suspect that the limit may be exceeded unseen"
        yield _at_node(ConditionKind.LIMIT_UNVERIFIED, snapshot.network.tree.ids[row], detail)


def of_rotation(snapshot: Snapshot, requests: Iterable[ApprovalRequest]) -> Iterator[Condition]:
    reasons = snapshot.state.reason[snapshot.state.in_rotation].tolist()
    for node in sorted({reason.node or "" for reason in reasons if reason}):
        yield _at_node(
            ConditionKind.ROTATION, node, "the floors exceed the limit; homes take turns in the dark"
        )
    yield from of_requests(requests)


def of_requests(requests: Iterable[ApprovalRequest]) -> Iterator[Condition]:
    for request in requests:
        detail = (
            f"The limit would put {request.homes:,} of {request.homes_under_limit:,} homes in the dark, "
            "and is not held. Check its value and unit; if it is right, a second person must approve."
        )
        if request.event is None:
            yield _at_node(ConditionKind.APPROVAL_NEEDED, request.node, detail)
        else:
            yield Condition(ConditionKind.APPROVAL_NEEDED, request.event, detail, SubjectKind.EVENT)


def of_schedule(schedule: Schedule) -> Iterator[Condition]:
    if schedule.paused:
        yield _at_node(ConditionKind.LIMITS_PAUSED, None, "standing limits are paused and protect nothing")
    for event in schedule.without_baseline():
        detail = "too few meters have reported to tell what to shed"
        yield Condition(ConditionKind.NO_BASELINE, event.id, detail, SubjectKind.EVENT)


def of_gateways(publisher: Publisher, overdue_ms: float) -> Iterator[Condition]:
    for gateway, fence in publisher.outranked.items():
        detail = f"it follows a backend with the higher fence {fence}"
        yield Condition(ConditionKind.OUTRANKED, gateway, detail, SubjectKind.GATEWAY)
    for number in (publisher.waiting_since_ms < overdue_ms).nonzero()[0].tolist():
        detail = "it has not acknowledged its caps"
        yield Condition(
            ConditionKind.CAPS_UNACKNOWLEDGED, publisher.gateways[number], detail, SubjectKind.GATEWAY
        )


def _at_node(kind: ConditionKind, node: str | None, detail: str) -> Condition:
    return Condition(kind, node or "", detail, SubjectKind.NODE if node else SubjectKind.SYSTEM)


def _worst(excess_a: Floats) -> str:
    column = int(excess_a.argmax())
    where = "over the three phases" if column == TOTAL else f"on {PHASES[column]}"
    return f"{excess_a[column]:,.1f} A more than the limit {where}"
