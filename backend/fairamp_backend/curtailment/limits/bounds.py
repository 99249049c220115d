"""Which limit is in force on each slot: the tightest of the standing limits and the active events."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.results import STAGES, Reason
from fairamp_backend.curtailment.topology.model import PHASES, Phase, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats


class Baseline(Struct, frozen=True):
    """The load wanted when an event began to shed, on each phase and in total."""

    node: str | None
    starts_ms: int
    current_a: tuple[float, float, float, float]
    power_kw: tuple[float, float, float, float]

    @classmethod
    def of(cls, event: Event, snapshot: Snapshot) -> "Baseline":
        row = snapshot.network.tree.row[event.node]
        current_a = snapshot.wanted_a[row]
        power_kw = current_a * snapshot.watts_per_a[row] / 1000
        return cls(event.node, event.starts_ms, tuple(current_a.tolist()), tuple(power_kw.tolist()))


@dataclass(frozen=True)
class Bounds:
    """For each unit, a table of the tightest value, and the events that set them."""

    values: dict[Unit, Floats]
    events: dict[tuple[Unit, int], str]

    @classmethod
    def standing(cls, network: Network, paused: bool = False) -> "Bounds":
        bounds = cls({unit: network.tree.no_limits() for unit in Unit}, {})
        for node in () if paused else network.nodes.values():
            for limit in node.limits:
                for column in columns(limit.unit, limit.phase):
                    bounds._tighten(limit.unit, network.tree.row[node.id] * COLUMNS + column, limit.value)
        return bounds

    def with_events(
        self, network: Network, events: Iterable[tuple[Event, float]], baselines: dict[str, Baseline]
    ) -> "Bounds":
        """`events` pairs each with its present value. One that sheds needs its baseline to count."""
        bounds = Bounds({unit: table.copy() for unit, table in self.values.items()}, {})
        for event, value in events:
            for column in columns(event.unit, event.phase):
                limit = value
                if event.kind is EventKind.SHED:
                    if (baseline := baselines.get(event.id)) is None:
                        continue
                    before = baseline.current_a if event.unit is Unit.A else baseline.power_kw
                    limit = max(before[column] - value, 0)
                slot = network.tree.row[event.node] * COLUMNS + column
                if bounds._tighten(event.unit, slot, limit):
                    bounds.events[event.unit, slot] = event.id
        return bounds

    @cached_property
    def any_in_kw(self) -> bool:
        return bool(np.isfinite(self.values[Unit.KW]).any())

    def _tighten(self, unit: Unit, slot: int, value: float) -> bool:
        tighter = bool(value < self.values[unit].flat[slot])
        if tighter:
            self.values[unit].flat[slot] = value
        return tighter


class Limits:
    """The bounds as one table of amperes, at the load's present voltage and power factor."""

    def __init__(self, bounds: Bounds, snapshot: Snapshot) -> None:
        self.bounds = bounds
        self._ids = snapshot.network.tree.ids
        self.limit_a = bounds.values[Unit.A]
        if bounds.any_in_kw:
            self.limit_a = np.minimum(self.limit_a, bounds.values[Unit.KW] * 1000 / snapshot.watts_per_a)

    def reason(self, slot: int, stage: int) -> Reason:
        values = self.bounds.values
        unit = Unit.KW if self.limit_a.flat[slot] < values[Unit.A].flat[slot] else Unit.A
        row, column = divmod(slot, COLUMNS)
        phase = None if column == TOTAL else PHASES[column]
        limit = round(float(values[unit].flat[slot]), 3)
        return Reason(self._ids[row], phase, limit, unit, self.bounds.events.get((unit, slot)), STAGES[stage])


def columns(unit: Unit, phase: Phase | None) -> Iterable[int]:
    if phase is not None:
        return (PHASES.index(phase),)
    return range(TOTAL) if unit is Unit.A else (TOTAL,)
