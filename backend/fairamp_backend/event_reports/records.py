"""Everything that is on record about one event. None of it is in the telemetry store."""

from typing import NamedTuple

from sqlalchemy import Connection

from fairamp_backend.event_reports.areas import ReportedAreas
from fairamp_backend.event_reports.burdens import Burden, load_burdens
from fairamp_backend.event_reports.seals import Counts, load_counts
from fairamp_backend.event_reports.timeline import Sums, load_points
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.event_list import NamedEvent, load_event
from fairamp_backend.registry.network import load_nodes
from fairamp_backend.rewards.ledger.event_results import EventResult, event_result


class Records(NamedTuple):
    """`until_ms` is the event's end, or the present while it runs."""

    named: NamedEvent
    until_ms: int
    running: bool
    in_shadow: bool
    points: dict[int, Sums]
    burdens: list[Burden]
    counts: Counts
    result: EventResult | None
    areas: ReportedAreas


def load_records(db: Connection, event_id: str, now_ms: int) -> Records:
    named = load_event(db, event_id)
    event = named.event
    until_ms = min(time_ms for time_ms in (now_ms, event.ends_ms, event.stopped_ms) if time_ms is not None)
    if until_ms < event.starts_ms:
        why = "has not started" if event.stopped_ms is None else "was cancelled before it started"
        raise ConflictError(f'event "{event_id}" {why}, so there is nothing to report')
    return Records(
        named=named,
        until_ms=until_ms,
        running=not event.over(now_ms),
        in_shadow=named.in_shadow,
        points=load_points(db, event_id),
        burdens=load_burdens(db, event_id),
        counts=load_counts(db, event_id, until_ms),
        result=event_result(db, event_id),
        areas=ReportedAreas(load_nodes(db), event.node),
    )
