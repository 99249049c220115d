"""Events as settlement sees them: when they ran, when they were known, and their overlaps."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from sqlalchemy import Connection, select

from fairamp_backend.registry.events import FINISH_MS
from fairamp_backend.registry.parents import lineage_at
from fairamp_backend.registry.safeguards.shadow import event_in_shadow
from fairamp_backend.registry.schema import events
from fairamp_backend.rewards.measuring.rules.metering import MARGIN_MS
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_shared.clock import DAY_MS

LONGEST_NOTICE_MS = 7 * DAY_MS


class EventSpan(NamedTuple):
    """An event that started or will. One with no end ends at the end of time."""

    id: str
    name: str
    node: str | None
    phase: str | None
    announced_ms: int
    starts_ms: int
    ends_ms: int


class PayableEvent(NamedTuple):
    """`earlier` events began before it and run into it. It runs into the `later` ones."""

    span: EventSpan
    window: Window
    earlier: list[EventSpan]
    later: list[EventSpan]

    @property
    def readings_span(self) -> tuple[int, int]:
        """A cap that bound in an earlier event goes on binding in this one."""
        first_ms = min(span.starts_ms for span in (self.span, *self.earlier))
        return max(first_ms, self.span.starts_ms - DAY_MS) - MARGIN_MS, self.span.ends_ms + MARGIN_MS


def load_payable_events(db: Connection, start_ms: int, end_ms: int) -> list[PayableEvent]:
    """Of the events that start in the range, in order. One in shadow is none."""
    query = select(events, FINISH_MS.label("finish_ms")).where(
        events.c.starts_ms < FINISH_MS, start_ms - MARGIN_MS < FINISH_MS, ~event_in_shadow()
    )
    spans = [
        EventSpan(
            id=row.id,
            name=row.name or row.id,
            node=row.node,
            phase=row.phase,
            announced_ms=min(max(row.starts_ms - row.notice_ms, row.created_ms), row.starts_ms),
            starts_ms=row.starts_ms,
            ends_ms=row.finish_ms,
        )
        for row in db.execute(query)
    ]
    spans.sort(key=lambda span: (span.starts_ms, span.id))
    lineages = cache(partial(lineage_at, db))
    earlier: dict[str, list[EventSpan]] = {}
    later: dict[str, list[EventSpan]] = {span.id: [] for span in spans}
    known_ms = {span.id: span.announced_ms for span in spans}
    going: list[EventSpan] = []
    for span in spans:
        going = [other for other in going if other.ends_ms > span.starts_ms - MARGIN_MS]
        earlier[span.id] = [other for other in going if _may_share_homes(span, other, lineages)]
        # Whoever is told of one of two overlapping events could draw extra before the other.
        for other in earlier[span.id]:
            later[other.id].append(span)
            known_ms[span.id] = min(known_ms[span.id], other.announced_ms)
            known_ms[other.id] = min(known_ms[other.id], span.announced_ms)
        going.append(span)
    return [
        PayableEvent(
            span,
            Window(max(known_ms[span.id], span.starts_ms - LONGEST_NOTICE_MS), span.starts_ms, span.ends_ms),
            earlier[span.id],
            later[span.id],
        )
        for span in spans
        if start_ms <= span.starts_ms < end_ms
    ]


def _may_share_homes(
    one: EventSpan, other: EventSpan, lineages: Callable[[str, int], list[str] | None]
) -> bool:
    """By the tree at the start of either."""
    if one.node is None or other.node is None or one.node == other.node:
        return True
    for at_ms in {one.starts_ms, other.starts_ms}:
        for upper, lower in ((one.node, other.node), (other.node, one.node)):
            if (lineage := lineages(lower, at_ms)) is None or upper in lineage:
                return True
    return False
