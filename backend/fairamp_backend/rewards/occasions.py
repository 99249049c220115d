"""Events as settlement sees them: when they ran, when they were known, whom they concerned, and overlaps."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from fairamp_backend.registry.events import FINISH_MS
from fairamp_backend.registry.network import below, customers_at, load_nodes
from fairamp_backend.registry.schema import customers, events
from fairamp_backend.rewards.baselines import Window
from fairamp_backend.rewards.metering import MARGIN_MS
from fairamp_backend.rewards.schema import measurements, sums
from fairamp_shared.clock import DAY_MS

LONGEST_NOTICE_MS = 7 * DAY_MS


class Run(NamedTuple):
    """An event that started or will. One with no end ends at the end of time."""

    id: str
    name: str
    node: str | None
    phase: str | None
    announced_ms: int
    starts_ms: int
    ends_ms: int


class Occasion(NamedTuple):
    """`earlier` events began before it and run into it. Time that they share is paid under them."""

    run: Run
    window: Window
    earlier: list[Run]

    @property
    def readings_span(self) -> tuple[int, int]:
        """A cap that was felt in an earlier event goes on binding in this one."""
        first_ms = min(run.starts_ms for run in (self.run, *self.earlier))
        return max(first_ms, self.run.starts_ms - DAY_MS) - MARGIN_MS, self.run.ends_ms + MARGIN_MS


def load_occasions(db: Connection, start_ms: int, end_ms: int) -> list[Occasion]:
    """Of the events that start in the range, in order."""
    query = select(events, FINISH_MS.label("finish_ms")).where(
        events.c.starts_ms < FINISH_MS, start_ms - MARGIN_MS < FINISH_MS
    )
    runs = [
        Run(
            *(row.id, row.name or row.id, row.node, row.phase),
            announced_ms=min(max(row.starts_ms - row.notice_ms, row.created_ms), row.starts_ms),
            starts_ms=row.starts_ms,
            ends_ms=row.finish_ms,
        )
        for row in db.execute(query)
    ]
    runs.sort(key=lambda run: (run.starts_ms, run.id))
    parents = {node.id: node.parent for node in load_nodes(db).values()}
    earlier: dict[str, list[Run]] = {}
    known_ms = {run.id: run.announced_ms for run in runs}
    going: list[Run] = []
    for run in runs:
        going = [other for other in going if other.ends_ms > run.starts_ms - MARGIN_MS]
        earlier[run.id] = [other for other in going if _may_share_homes(run, other, parents)]
        # Whoever is told of one of two overlapping events could draw extra before the other.
        for other in earlier[run.id]:
            known_ms[run.id] = min(known_ms[run.id], other.announced_ms)
            known_ms[other.id] = min(known_ms[other.id], run.announced_ms)
        going.append(run)
    return [
        Occasion(
            run,
            Window(max(known_ms[run.id], run.starts_ms - LONGEST_NOTICE_MS), run.starts_ms, run.ends_ms),
            earlier[run.id],
        )
        for run in runs
        if start_ms <= run.starts_ms < end_ms
    ]


def members(db: Connection, run: Run) -> list[str]:
    """The customers whom it concerned. The network is not dated, so the first measurement fixes them."""
    measured = select(func.max(measurements.c.id)).where(
        measurements.c.event == run.id, measurements.c.complete
    )
    if (measurement := db.scalar(measured)) is not None:
        return sorted(db.scalars(select(sums.c.meter).where(sums.c.measurement == measurement)))
    query = customers_at(run.starts_ms).with_only_columns(customers.c.meter)
    if run.node is not None:
        query = query.where(below(run.node))
    if run.phase is not None:
        query = query.where(customers.c.phases.contains(run.phase))
    return sorted(db.scalars(query))


def _may_share_homes(one: Run, other: Run, parents: dict[str, str | None]) -> bool:
    def upward(node: str | None) -> Iterator[str | None]:
        while node is not None:
            yield node
            node = parents.get(node)
        yield None

    removed = any(run.node is not None and run.node not in parents for run in (one, other))
    return removed or one.node in upward(other.node) or other.node in upward(one.node)
