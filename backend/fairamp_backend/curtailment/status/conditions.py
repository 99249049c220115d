"""What is wrong now."""

from collections.abc import Iterator

from fairamp_backend.curtailment.allocate.allocation import unresolved
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import Condition, ConditionKind
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats


class Watch:
    """Some things are condition only once they have lasted."""

    def __init__(self) -> None:
        self._since_ms: dict[tuple[ConditionKind, str], float] = {}

    def conditions(
        self, snapshot: Snapshot, limits: Limits, schedule: Schedule, publisher: Publisher
    ) -> list[Condition]:
        settings, now_ms = snapshot.settings, snapshot.now_ms
        patience_s = {
            ConditionKind.LIMIT_NOT_HELD: settings.response_s,
            ConditionKind.HEAD_METER_SILENT: settings.silent_after_s,
            ConditionKind.NO_BASELINE: settings.silent_after_s,
        }
        found = [
            *_of_load(snapshot, limits),
            *_of_rotation(snapshot),
            *_of_heads(snapshot),
            *_of_schedule(schedule),
            *_of_gateways(publisher, snapshot.fresh_since_ms),
        ]
        keys = [(condition.kind, condition.subject) for condition in found]
        self._since_ms = {key: self._since_ms.get(key, now_ms) for key in keys}
        return [
            condition
            for condition, key in zip(found, keys, strict=True)
            if now_ms >= self._since_ms[key] + patience_s.get(condition.kind, 0) * 1000
        ]


def _of_load(snapshot: Snapshot, limits: Limits) -> Iterator[Condition]:
    tree = snapshot.network.tree
    excess_a = snapshot.load_a - limits.limit_a
    over = excess_a.max(axis=1) > 0.01
    if not over.any():
        return
    unresolved_a = unresolved(tree, snapshot.network.legs, snapshot.state.current_a, limits.limit_a)
    for row in unresolved_a.max(axis=1).nonzero()[0].tolist():
        detail = f"protected customers alone draw {_worst(unresolved_a[row])}"
        yield Condition(ConditionKind.UNRESOLVED, tree.ids[row] or "", detail)
    for row in (over & snapshot.known).nonzero()[0].tolist():
        yield Condition(ConditionKind.LIMIT_NOT_HELD, tree.ids[row] or "", f"load is {_worst(excess_a[row])}")


def _of_rotation(snapshot: Snapshot) -> Iterator[Condition]:
    reasons = snapshot.state.reason[snapshot.state.cap_a == 0].tolist()
    for node in sorted({reason.node or "" for reason in reasons if reason}):
        yield Condition(
            ConditionKind.ROTATION, node, "the floors exceed the limit; homes take turns in the dark"
        )


def _of_heads(snapshot: Snapshot) -> Iterator[Condition]:
    heads = snapshot.heads
    for i in (heads.read_ms.max(axis=1) < snapshot.fresh_since_ms).nonzero()[0].tolist():
        detail = f'head meter "{heads.meters[i]}" is silent; control relies on the customers\' meters'
        yield Condition(ConditionKind.HEAD_METER_SILENT, snapshot.network.heads[heads.meters[i]].id, detail)


def _of_schedule(schedule: Schedule) -> Iterator[Condition]:
    if schedule.paused:
        yield Condition(ConditionKind.LIMITS_PAUSED, "", "standing limits are paused and protect nothing")
    for event, _ in schedule.active:
        if event.kind is EventKind.SHED and event.id not in schedule.baselines:
            yield Condition(
                ConditionKind.NO_BASELINE, event.id, "too few meters have reported to tell what to shed"
            )


def _of_gateways(publisher: Publisher, overdue_ms: float) -> Iterator[Condition]:
    for gateway, fence in publisher.outranked.items():
        yield Condition(
            ConditionKind.OUTRANKED, gateway, f"it follows a backend with the higher fence {fence}"
        )
    for i in (publisher.waiting_since_ms < overdue_ms).nonzero()[0].tolist():
        yield Condition(
            ConditionKind.CAPS_UNACKNOWLEDGED, publisher.gateways[i], "it has not acknowledged its caps"
        )


def _worst(excess_a: Floats) -> str:
    column = int(excess_a.argmax())
    where = "over the three phases" if column == TOTAL else f"on {PHASES[column]}"
    return f"{excess_a[column]:,.1f} A more than the limit {where}"
