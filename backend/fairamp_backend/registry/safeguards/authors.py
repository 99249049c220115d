"""Who has a hand in a limit, and whether a change has tightened it.

The authors of a limit are those who set a value that is still to hold, and all who have changed it since.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.registry.safeguards.approvals import lapse
from fairamp_backend.registry.schema import events, nodes


def record_event_change(db: Connection, old: Event, new: Event, by: str, now_ms: int) -> None:
    if new == old:
        return
    from_ms = max(now_ms, new.starts_ms)
    old_value, new_value = old.value_at(from_ms), new.value_at(from_ms)
    replaced_whole = new_value != old_value and all(step.time_ms <= from_ms for step in new.steps)
    earlier = [] if replaced_whole else db.scalar(select(events.c.authors).where(events.c.id == new.id))
    db.execute(events.update().where(events.c.id == new.id).values(authors=_with(earlier, by)))
    tightened = new_value > old_value if new.kind is EventKind.SHED else new_value < old_value
    if tightened:
        lapse(db, new.node, new.id, by, now_ms)


def record_limits_change(
    db: Connection, node: str, old: Sequence[Limit], new: Sequence[Limit], by: str, now_ms: int
) -> None:
    if set(new) == set(old):
        return
    replaced_whole = set(new).isdisjoint(old)
    earlier = [] if replaced_whole else db.scalar(select(nodes.c.limit_authors).where(nodes.c.id == node))
    db.execute(nodes.update().where(nodes.c.id == node).values(limit_authors=_with(earlier, by)))
    # A node that had no limit has no approval.
    if old and (not new or any(_tighter(limit, old) for limit in new)):
        lapse(db, node, None, by, now_ms)


def _tighter(limit: Limit, old: Sequence[Limit]) -> bool:
    """A limit in another unit, or on another phase, cannot be compared, and counts as tighter."""
    alike = (was for was in old if (was.unit, was.phase) == (limit.unit, limit.phase))
    return not any(was.value <= limit.value for was in alike)


def _with(authors: list[str] | None, actor: str) -> list[str]:
    return sorted({*(authors or ()), actor})
