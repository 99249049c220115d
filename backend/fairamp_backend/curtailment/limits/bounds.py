"""Which limit is in force on each slot: the tightest of the standing limits and the active events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec import Struct

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.results import STAGES, Reason
from fairamp_backend.curtailment.topology.model import PHASES, Limit, Phase, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats

# By system-wide event: this worker's part of it on L1, L2, L3 and in total, in its unit. Infinite is none.
Shares = Mapping[str, tuple[float, float, float, float]]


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
    # Where an event that sheds is the tightest, how much it takes off.
    shed: dict[tuple[Unit, int], float] = field(default_factory=dict)

    @classmethod
    def none(cls, network: Network) -> "Bounds":
        return cls({unit: network.tree.no_limits() for unit in Unit}, {})

    @classmethod
    def standing(cls, network: Network, replaced: Mapping[str, tuple[Limit, ...]] | None = None) -> "Bounds":
        bounds = cls.none(network)
        for node in network.nodes.values():
            for limit in (replaced or {}).get(node.id, node.limits):
                for column in columns(limit.unit, limit.phase):
                    bounds._tighten(limit.unit, network.tree.row[node.id] * COLUMNS + column, limit.value)
        return bounds

    def with_events(
        self,
        network: Network,
        events: Iterable[tuple[Event, float]],
        baselines: dict[str, Baseline],
        shares: Shares,
    ) -> "Bounds":
        """`events` pairs each with its present value. One that sheds needs its baseline to count."""
        bounds = Bounds({unit: table.copy() for unit, table in self.values.items()}, {})
        for event, value in events:
            for column in columns(event.unit, event.phase):
                if event.node is None and event.id in shares:
                    limit = shares[event.id][column]
                else:
                    limit = _most_to_draw(event, value, baselines.get(event.id), column)
                slot = network.tree.row[event.node] * COLUMNS + column
                if bounds._tighten(event.unit, slot, limit):
                    bounds.events[event.unit, slot] = event.id
                    bounds.shed.pop((event.unit, slot), None)
                    if event.kind is EventKind.SHED:
                        bounds.shed[event.unit, slot] = value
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
        self._snapshot = snapshot
        self.limit_a = bounds.values[Unit.A]
        if bounds.any_in_kw:
            self.limit_a = np.minimum(self.limit_a, bounds.values[Unit.KW] * 1000 / snapshot.watts_per_a)

    def shed_a(self) -> dict[int, float]:
        """By slot, where the limit in force is an event that sheds."""
        return {
            slot: value if unit is Unit.A else value * 1000 / self._snapshot.watts_per_a.flat[slot]
            for (unit, slot), value in self.bounds.shed.items()
            if unit is self._tighter_unit(slot)
        }

    def reason(self, slot: int, stage: int) -> Reason:
        values, unit = self.bounds.values, self._tighter_unit(slot)
        row, column = divmod(slot, COLUMNS)
        phase = None if column == TOTAL else PHASES[column]
        limit = round(float(values[unit].flat[slot]), 3)
        return Reason(self._ids[row], phase, limit, unit, self.bounds.events.get((unit, slot)), STAGES[stage])

    def _tighter_unit(self, slot: int) -> Unit:
        return Unit.KW if self.limit_a.flat[slot] < self.bounds.values[Unit.A].flat[slot] else Unit.A


def _most_to_draw(event: Event, value: float, baseline: Baseline | None, column: int) -> float:
    if event.kind is EventKind.LIMIT:
        return value
    if baseline is None:
        return np.inf
    before = baseline.current_a if event.unit is Unit.A else baseline.power_kw
    return max(before[column] - value, 0)


def columns(unit: Unit, phase: Phase | None) -> Iterable[int]:
    if phase is not None:
        return (PHASES.index(phase),)
    return range(TOTAL) if unit is Unit.A else (TOTAL,)
