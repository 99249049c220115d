"""How each running event stands at one step."""

import numpy as np
from msgspec import Struct

from fairamp_backend.curtailment.allocate.sharing import system_limit
from fairamp_backend.curtailment.limits.bounds import columns
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.foundation.arrays import Floats


class Flow(Struct, frozen=True):
    """On one phase, or on the three together. `load` and `limit` are in the event's unit."""

    load: float
    limit: float
    load_kw: float
    limit_kw: float
    delivered_kw: float


class Homes(Struct, frozen=True):
    meters: int
    believed: int
    slow: int
    capped: int


class EventSample(Struct, frozen=True):
    """A flow for each phase or sum that the event limits, and none while a shed waits for its baseline."""

    event: str
    node: str | None
    starts_ms: int
    value: float
    sheds: bool
    unit: Unit
    flows: list[Flow]
    homes: Homes
    head_trusted: bool


def sample_events(figures: ReliefFigures, schedule: Schedule) -> list[EventSample]:
    return [
        _sample(figures, event, value, _limit(schedule, event, value)) for event, value in schedule.active
    ]


def _limit(schedule: Schedule, event: Event, value: float) -> Floats:
    """By column: the event's own, even where another is tighter."""
    if event.node is None and event.id in schedule.shares:
        return np.array(schedule.shares[event.id])
    if (baseline := schedule.baselines.get(event.id)) is None:
        return system_limit(event, value, None)
    return system_limit(event, value, baseline.current_a if event.unit is Unit.A else baseline.power_kw)


def _sample(figures: ReliefFigures, event: Event, value: float, limit: Floats) -> EventSample:
    snapshot, row = figures.snapshot, figures.network.tree.row[event.node]

    def flow(column: int) -> Flow:
        load_a, kw_per_a = (
            float(snapshot.load_a[row, column]),
            float(snapshot.watts_per_a[row, column]) / 1000,
        )
        in_amperes = event.unit is Unit.A
        return Flow(
            load=load_a if in_amperes else load_a * kw_per_a,
            limit=float(limit[column]),
            load_kw=load_a * kw_per_a,
            limit_kw=float(limit[column]) * (kw_per_a if in_amperes else 1),
            delivered_kw=float(np.nan_to_num(figures.delivered_kw[row, column])),
        )

    return EventSample(
        event=event.id,
        node=event.node,
        starts_ms=event.starts_ms,
        value=value,
        sheds=event.kind is EventKind.SHED,
        unit=event.unit,
        flows=[flow(column) for column in columns(event.unit, event.phase) if limit[column] < np.inf],
        homes=Homes(
            meters=int(figures.meters[row]),
            believed=int(figures.believed[row]),
            slow=int(figures.slow[row]),
            capped=int(figures.capped[row]),
        ),
        head_trusted=bool(figures.head_trusted[row]),
    )
