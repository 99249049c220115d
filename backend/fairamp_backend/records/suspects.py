"""The record of suspect readings, as spans. The readings themselves are in the store, unchanged."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, select

from fairamp_backend.curtailment.results import Doubt, SuspectReading
from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import upsert
from fairamp_backend.records import schema
from fairamp_shared.logs import ErrorCounts

MAX_SPANS_IN_MEMORY = 200_000
_SPANS_PER_WRITE = 5000
_METERS_PER_QUERY = 2000


class SuspectSpan(NamedTuple):
    """From the first suspect reading to the last, both included."""

    meter: str
    from_ms: int
    to_ms: int
    doubt: Doubt


class SuspectRecord:
    """Joins a meter's suspect readings into one span while they are at most `gap_ms(meter)` apart.

    Spans wait here while the database is away; past the limit, new ones are dropped and counted.
    """

    def __init__(self, database: Database, errors: ErrorCounts, gap_ms: Callable[[str], float]) -> None:
        self._database = database
        self._errors = errors
        self._gap_ms = gap_ms
        self._latest: dict[tuple[str, Doubt], SuspectSpan] = {}
        self._unwritten: dict[tuple[str, int, Doubt], SuspectSpan] = {}

    def add(self, readings: Iterable[SuspectReading]) -> None:
        for reading in readings:
            span = self._span_with(reading)
            key = span.meter, span.from_ms, span.doubt
            if len(self._unwritten) >= MAX_SPANS_IN_MEMORY and key not in self._unwritten:
                self._errors.add("suspect_record_full", "a suspect reading was never recorded as such")
                continue
            self._unwritten[key] = span
            self._remember(span)

    async def flush(self) -> None:
        waiting = list(self._unwritten.items())
        for first in range(0, len(waiting), _SPANS_PER_WRITE):
            batch = waiting[first : first + _SPANS_PER_WRITE]
            rows = [span._asdict() for _, span in batch]
            await asyncio.to_thread(self._database.run, upsert, schema.suspect_spans, rows)
            for key, span in batch:
                # One that has grown meanwhile must be written again.
                if self._unwritten.get(key) is span:
                    del self._unwritten[key]

    def _span_with(self, reading: SuspectReading) -> SuspectSpan:
        latest = self._latest.get((reading.meter, reading.doubt))
        if latest and latest.from_ms <= reading.time_ms <= latest.to_ms + self._gap_ms(reading.meter):
            return latest._replace(to_ms=max(latest.to_ms, reading.time_ms))
        return SuspectSpan(reading.meter, reading.time_ms, reading.time_ms, reading.doubt)

    def _remember(self, span: SuspectSpan) -> None:
        if len(self._latest) >= MAX_SPANS_IN_MEMORY:
            # Forgetting loses nothing: the next suspect reading starts a span of its own.
            self._latest.clear()
        self._latest[span.meter, span.doubt] = span


def suspect_spans(
    db: Connection, meters: Sequence[str] | None, start_ms: int, end_ms: int
) -> list[SuspectSpan]:
    """Those that touch the range, whose end is excluded, by meter and time. No meters means all."""
    column = schema.suspect_spans.c
    query = select(schema.suspect_spans).where(column.to_ms >= start_ms, column.from_ms < end_ms)
    queries = [query]
    if meters is not None:
        starts = range(0, len(meters), _METERS_PER_QUERY)
        queries = [query.where(column.meter.in_(meters[i : i + _METERS_PER_QUERY])) for i in starts]
    rows = (row for each in queries for row in db.execute(each))
    return sorted(SuspectSpan(row.meter, row.from_ms, row.to_ms, Doubt(row.doubt)) for row in rows)


def forget_spans_before(db: Connection, time_ms: int) -> None:
    db.execute(schema.suspect_spans.delete().where(schema.suspect_spans.c.to_ms < time_ms))
