"""Routes for the past: loads and readings for charts, and caps with their reasons."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Generic, TypeVar

from fastapi import APIRouter, Depends, Query
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from fairamp_backend.api.fields import PathId, QueryId, Time, from_ms, to_ms
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.views import CapReason
from fairamp_backend.live.load_history import SYSTEM
from fairamp_backend.records.caps import changes_until
from fairamp_backend.registry.network import load_node
from fairamp_backend.service.backend import Backend
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import InputError
from fairamp_shared.wire import Reading, SupplyState

T = TypeVar("T")

router = APIRouter(tags=["history"])

_LONGEST_CHART_DAYS, _LONGEST_READINGS_HOURS = 3660, 25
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


class Series(BaseModel, Generic[T]):
    """Buckets with no data are left out."""

    bucket_s: float
    points: list[T]


class LoadPoint(BaseModel):
    """Amperes are those of the phase with the least headroom, or with no limit, the most load."""

    time: datetime
    load_a: float | None
    limit_a: float | None
    load_kw: float | None
    limit_kw: float | None


class MeterPoint(BaseModel):
    time: datetime
    mean_a: float | None
    peak_a: float | None
    cap_a: float | None
    power_w: float | None
    dark: bool


class MeterReading(BaseModel):
    time: datetime
    current_a: list[float | None]
    voltage_v: list[float | None]
    power_w: float | None
    import_wh: float | None
    export_wh: float | None
    cap_a: list[float | None] | None
    state: SupplyState
    time_unsure: bool


class Trip(BaseModel):
    starts: datetime
    ends: datetime | None = Field(description="Null if the home was still dark at the last reading.")
    locked_out: bool
    cap_a: list[float | None] | None


class SentCap(BaseModel):
    time: datetime
    cap_a: list[float | None] | None = Field(description="Null: the cap was lifted.")
    reasons: list[CapReason]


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
    return Series(
        bucket_s=bucket_ms / 1000, points=[MeterPoint(time=from_ms(p.time_ms), **asdict(p)) for p in found]
    )


@router.get("/meters/{meter:id}/readings")
def read_readings(meter: PathId, _: Reader, backend: Context, span: Range) -> list[MeterReading]:
    """As the gateway sent them, oldest first; 25 hours at most."""
    return [MeterReading(time=from_ms(r.time_ms), **asdict(r)) for r in _readings(backend, meter, span)]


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
