"""What is in shadow, as a worker reads it."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.registry.counters import Counter
from fairamp_backend.registry.events import to_event, unfinished
from fairamp_backend.registry.network import load_nodes
from fairamp_backend.registry.safeguards.shadow import Shadow, event_in_shadow, load_shadow
from fairamp_backend.registry.safeguards.shadow_plans import inheriting
from fairamp_backend.registry.schema import events


class ShadowReader:
    """A node that has just come under one in shadow is in shadow before it has a span of its own."""

    def __init__(self) -> None:
        self.spans_missing = False
        self._shadow = Shadow()
        self._seen: tuple[int, int] | None = None

    def read(self, db: Connection, counters: Mapping[str, int]) -> Shadow:
        """The counters must have been read first."""
        seen = counters[Counter.NODES], counters[Counter.SAFEGUARDS]
        if seen != self._seen:
            self._shadow, self._seen = self._read(db), seen
        return self._shadow

    def _read(self, db: Connection) -> Shadow:
        if not (stored := load_shadow(db)):
            self.spans_missing = False
            return stored
        nodes = load_nodes(db)
        inherited = inheriting(db, nodes)
        self.spans_missing = bool(inherited)
        shadow = inherited | {node for node in stored.nodes if node is None or node in nodes}
        edges = sorted(name for name, node in nodes.items() if (name in shadow) != (node.parent in shadow))
        return Shadow(
            shadow,
            stored.held,
            tops=tuple(name for name in edges if name in shadow),
            live_tops=tuple(name for name in edges if name not in shadow),
        )


def real_and_shadow_events(db: Connection, now_ms: int) -> tuple[list[Event], list[Event]]:
    """The unfinished ones. One statement reads each with its kind, so that no change comes between."""
    rows = db.execute(select(events, event_in_shadow().label("in_shadow")).where(unfinished(now_ms))).all()
    rows = sorted(rows, key=lambda row: row.id)
    return (
        [to_event(row) for row in rows if not row.in_shadow],
        [to_event(row) for row in rows if row.in_shadow],
    )
