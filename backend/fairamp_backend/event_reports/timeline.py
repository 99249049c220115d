"""What an event asked and got over time, as sums that add up across samples, restarts and workers."""

import operator
from collections.abc import Mapping

import msgspec
from msgspec import Struct
from msgspec.structs import astuple
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.status.event_samples import EventSample
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.database.rows import upsert
from fairamp_backend.event_reports.schema import event_points


class Sums(Struct, frozen=True):
    """Each value times the seconds for which it held. Those after `seconds` and up to `limit` are in the
    event's unit, on the phase nearest its limit."""

    seconds: float = 0.0
    value: float = 0.0
    load: float = 0.0
    limit: float = 0.0
    load_kw: float = 0.0
    asked_kw: float = 0.0
    needed_kw: float = 0.0
    delivered_kw: float = 0.0
    over_limit_kw: float = 0.0
    meters: float = 0.0
    believed: float = 0.0
    slow: float = 0.0
    capped: float = 0.0

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*map(operator.add, astuple(self), astuple(other)))


def sums_of(sample: EventSample, seconds: float) -> Sums | None:
    """None if the limit or the load is not known."""
    flows = [flow for flow in sample.flows if flow.load > 0] or sample.flows
    if not flows or not (sample.homes.believed or sample.head_trusted):
        return None
    tightest = max(flows, key=lambda flow: flow.load - flow.limit)
    # Without caps, the load would have been over the limit by so much.
    needed_kw = sum(max(flow.load_kw + flow.delivered_kw - flow.limit_kw, 0) for flow in flows)
    moment = Sums(
        seconds=1,
        value=sample.value,
        load=tightest.load,
        limit=tightest.limit,
        load_kw=sum(flow.load_kw for flow in flows),
        asked_kw=_shed_kw(sample) if sample.sheds else needed_kw,
        needed_kw=needed_kw,
        delivered_kw=sum(flow.delivered_kw for flow in sample.flows),
        over_limit_kw=sum(max(flow.load_kw - flow.limit_kw, 0) for flow in flows),
        meters=sample.homes.meters,
        believed=sample.homes.believed,
        slow=sample.homes.slow,
        capped=sample.homes.capped,
    )
    return Sums(*(each * seconds for each in astuple(moment)))


def _shed_kw(sample: EventSample) -> float:
    """Amperes are asked of each phase that has load."""
    if sample.unit is Unit.KW:
        return sample.value
    return sum(sample.value * flow.load_kw / flow.load for flow in sample.flows if flow.load > 0)


def store_points(db: Connection, recorder: str, points: Mapping[tuple[str, int], Sums]) -> None:
    """By event and start."""
    rows = [
        {"event": event, "from_ms": from_ms, "recorder": recorder, "sums": msgspec.json.encode(sums).decode()}
        for (event, from_ms), sums in points.items()
    ]
    upsert(db, event_points, rows)


def load_points(db: Connection, event: str) -> dict[int, Sums]:
    """By start, in order."""
    points: dict[int, Sums] = {}
    query = select(event_points).where(event_points.c.event == event).order_by(event_points.c.from_ms)
    for row in db.execute(query):
        sums = msgspec.json.decode(row.sums, type=Sums)
        points[row.from_ms] = points[row.from_ms] + sums if row.from_ms in points else sums
    return points
