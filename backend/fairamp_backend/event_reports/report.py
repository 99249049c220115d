"""An event's report, from its records."""

import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from fairamp_backend.event_reports import shares
from fairamp_backend.event_reports.model import (
    EventReport,
    ReportCost,
    ReportEnergy,
    ReportMessages,
    ReportPoint,
)
from fairamp_backend.event_reports.notes import homes_in_shadow, notes_on
from fairamp_backend.event_reports.records import Records
from fairamp_backend.event_reports.timeline import Sums
from fairamp_backend.installation.settings import BackendSettings

MOST_POINTS = 1440


def build_report(records: Records, settings: BackendSettings, now_ms: int) -> EventReport:
    event, result = records.named.event, records.result
    whole, classes = shares.all_homes(records), shares.by_class(records)
    notes = notes_on(records, classes, settings.simulated, settings.history_s)
    cost = None
    if result is not None and whole is not None and whole.cost is not None:
        cost = ReportCost(whole.cost, result.currency, result.season, result.posted, result.cost_basis)
    return EventReport(
        event=event.id,
        name=records.named.name,
        kind=event.kind,
        node=event.node,
        phase=event.phase,
        unit=event.unit,
        value=event.value,
        starts=_time(event.starts_ms),
        ended=None if records.running else _time(records.until_ms),
        made=_time(now_ms),
        time_zone=settings.locale.time_zone,
        provisional=any(note.kind == "provisional" for note in notes),
        simulated=settings.simulated,
        in_shadow=records.in_shadow,
        notes=notes,
        energy=_energy(records),
        timeline=_timeline(records),
        all_homes=whole,
        by_class=classes,
        by_area=shares.by_area(records),
        homes_in_shadow=homes_in_shadow(records),
        messages=[
            ReportMessages(kind, state, count)
            for kind, by_state in records.counts.messages.items()
            for state, count in sorted(by_state.items())
        ],
        cost=cost,
    )


def _energy(records: Records) -> ReportEnergy:
    whole = sum(records.points.values(), Sums())

    def kwh(kw_seconds: float) -> float | None:
        return round(kw_seconds / 3600, 3) if records.points else None

    return ReportEnergy(
        hours=round((records.until_ms - records.named.event.starts_ms) / 3_600_000, 4),
        recorded_hours=round(whole.seconds / 3600, 4),
        asked_kwh=kwh(whole.asked_kw),
        needed_kwh=kwh(whole.needed_kw),
        delivered_kwh=kwh(whole.delivered_kw),
        over_limit_kwh=kwh(whole.over_limit_kw),
    )


def _timeline(records: Records) -> list[ReportPoint]:
    """At even steps, as fine as was recorded and as the event's length allows."""
    if not records.points:
        return []
    starts_ms = records.named.event.starts_ms
    length_ms = max(records.until_ms - starts_ms, 1)
    recorded_ms = min((later - earlier for earlier, later in pairwise(records.points)), default=length_ms)
    step_ms = recorded_ms * math.ceil(length_ms / recorded_ms / MOST_POINTS)
    steps: dict[int, Sums] = defaultdict(Sums)
    for from_ms, sums in records.points.items():
        steps[(from_ms - starts_ms) // step_ms] += sums
    return [_point(starts_ms + n * step_ms, steps[n]) for n in range(math.ceil(length_ms / step_ms))]


def _point(time_ms: int, sums: Sums) -> ReportPoint:
    def mean(total: float) -> float | None:
        return round(total / sums.seconds, 3) if sums.seconds else None

    return ReportPoint(
        time=_time(time_ms),
        value=mean(sums.value),
        load=mean(sums.load),
        limit=mean(sums.limit),
        load_kw=mean(sums.load_kw),
        asked_kw=mean(sums.asked_kw),
        needed_kw=mean(sums.needed_kw),
        delivered_kw=mean(sums.delivered_kw),
        over_limit_kw=mean(sums.over_limit_kw),
        homes_capped=mean(sums.capped),
    )


def _time(time_ms: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time_ms)
