"""Routes for the past: loads and readings for charts, and caps with their reasons."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from msgspec.structs import asdict

from fairamp_backend.api.fields import PathId, QueryId, Time, from_ms, to_ms
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.history_bodies import (
    LoadPoint,
    MeterPoint,
    MeterReading,
    SentCap,
    Series,
    SuspectReadings,
    Trip,
)
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.live.load_history import SYSTEM
from fairamp_backend.records.caps import changes_until
from fairamp_backend.records.suspects import SuspectSpan, suspect_spans
from fairamp_backend.registry.network import load_node
from fairamp_backend.service.backend import Backend
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import InputError
from fairamp_shared.wire import Reading, SupplyState

router = APIRouter(tags=["history"])

_LONGEST_CHART_DAYS = 3660
_LONGEST_READINGS_HOURS = 25
_MOST_SUSPECT_RUNS = 500
_BUCKETS_S = (1, 2, 5, 10, 30, 60, 120, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 86_400)


@dataclass(frozen=True)
class _Range:
    start_ms: int
    end_ms: int

    def bucket_ms(self, points: int, least_s: float = 1) -> int:
        if self.end_ms - self.start_ms > _LONGEST_CHART_DAYS * 24 * HOUR_MS:
            raise InputError(f"a chart spans {_LONGEST_CHART_DAYS} days at most")
        wanted_s = max(least_s, (self.end_ms - self.start_ms) / 1000 / points)
        return 1000 * next(
            (size for size in _BUCKETS_S if size >= wanted_s), math.ceil(wanted_s / 86_400) * 86_400
        )


async def _range(
    backend: Context,
    start: Annotated[Time | None, Query(description="An hour before the end, if not given.")] = None,
    end: Annotated[Time | None, Query(description="Now, if not given.")] = None,
) -> _Range:
    end_ms = backend.clock.now_ms() if end is None else to_ms(end)
    start_ms = max(0, end_ms - HOUR_MS) if start is None else to_ms(start)
    if end_ms <= start_ms:
        raise InputError("the range must end after it starts")
    return _Range(start_ms, end_ms)


Range = Annotated[_Range, Depends(_range)]
Points = Annotated[int, Query(ge=1, le=2000, description="About how many buckets, at most.")]


@router.get("/loads")
def read_loads(
    _: Reader, backend: Context, span: Range, node: QueryId = None, points: Points = 400
) -> Series[LoadPoint]:
    """Of a node, or with none, of the whole system."""
    if node is not None:
        backend.database.ask(load_node, node)
    bucket_ms = span.bucket_ms(points, backend.settings.history_s * 2)
    loads = backend.store.loads(node or SYSTEM, span.start_ms, span.end_ms, bucket_ms)
    return Series(
        bucket_s=bucket_ms / 1000, points=[LoadPoint(time=from_ms(p.time_ms), **asdict(p)) for p in loads]
    )


@router.get("/meters/{meter:id}/history")
def read_meter_history(
    meter: PathId, _: Reader, backend: Context, span: Range, points: Points = 400
) -> Series[MeterPoint]:
    bucket_ms = span.bucket_ms(points)
    found = backend.store.history(meter, span.start_ms, span.end_ms, bucket_ms)
    doubts = _doubts([point.time_ms for point in found], bucket_ms, _suspect_spans(backend, meter, span))
    marked = [
        MeterPoint(time=from_ms(point.time_ms), doubt=doubt, **asdict(point))
        for point, doubt in zip(found, doubts, strict=True)
    ]
    return Series(bucket_s=bucket_ms / 1000, points=marked)


@router.get("/meters/{meter:id}/readings")
def read_readings(meter: PathId, _: Reader, backend: Context, span: Range) -> list[MeterReading]:
    """As the gateway sent them, oldest first; 25 hours at most."""
    readings = _readings(backend, meter, span)
    doubts = _doubts([reading.time_ms for reading in readings], 1, _suspect_spans(backend, meter, span))
    return [
        MeterReading(time=from_ms(reading.time_ms), doubt=doubt, **asdict(reading))
        for reading, doubt in zip(readings, doubts, strict=True)
    ]


@router.get("/meters/{meter:id}/suspect-readings")
def read_suspect_readings(meter: PathId, _: Reader, backend: Context, span: Range) -> list[SuspectReadings]:
    """The latest 500 runs in the range, oldest first."""
    return [
        SuspectReadings(first=from_ms(run.from_ms), last=from_ms(run.to_ms), doubt=run.doubt)
        for run in _suspect_spans(backend, meter, span)[-_MOST_SUSPECT_RUNS:]
    ]


@router.get("/meters/{meter:id}/trips")
def read_trips(meter: PathId, _: Reader, backend: Context, span: Range) -> list[Trip]:
    """The times when the supply relay was open, oldest first; 25 hours at most."""
    trips: list[Trip] = []
    for reading in _readings(backend, meter, span):
        was_dark = bool(trips) and trips[-1].ends is None
        if reading.state.dark:
            if not was_dark:
                cap_a = None if reading.cap_a is None else list(reading.cap_a)
                trips.append(Trip(starts=from_ms(reading.time_ms), ends=None, locked_out=False, cap_a=cap_a))
            trips[-1].locked_out |= reading.state is SupplyState.LOCKED_OUT
        elif was_dark:
            trips[-1].ends = from_ms(reading.time_ms)
    return trips


@router.get("/meters/{meter:id}/caps")
def read_caps(
    meter: PathId,
    _: Reader,
    backend: Context,
    at: Annotated[Time | None, Query(description="Now, if not given.")] = None,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
) -> list[SentCap]:
    """The caps sent up to a time, newest first. The first says why the home was limited then."""
    changes = backend.database.ask(
        changes_until, meter, backend.clock.now_ms() if at is None else to_ms(at), limit
    )
    return [
        SentCap.model_validate({"time": from_ms(time_ms), **asdict(change)}, from_attributes=True)
        for time_ms, change in changes
    ]


def _readings(backend: Backend, meter: str, span: _Range) -> list[Reading]:
    if span.end_ms - span.start_ms > _LONGEST_READINGS_HOURS * HOUR_MS:
        raise InputError(f"single readings are given for {_LONGEST_READINGS_HOURS} hours at most")
    return backend.store.read([meter], span.start_ms, span.end_ms).get(meter, [])


def _suspect_spans(backend: Backend, meter: str, span: _Range) -> list[SuspectSpan]:
    return backend.database.ask(suspect_spans, [meter], span.start_ms, span.end_ms)


def _doubts(starts_ms: list[int], length_ms: int, runs: list[SuspectSpan]) -> list[Doubt | None]:
    """For intervals of one length, in order of time: the doubt of a run that touches each."""
    doubts: list[Doubt | None] = [None] * len(starts_ms)
    for run in runs:
        first = bisect_left(starts_ms, run.from_ms - length_ms + 1)
        after_last = bisect_left(starts_ms, run.to_ms + 1)
        doubts[first:after_last] = [run.doubt] * (after_last - first)
    return doubts
