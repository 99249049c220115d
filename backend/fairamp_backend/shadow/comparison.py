"""The stored totals over a span of time: in all, by event, by node and over time."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.curtailment.topology.tree import Tree
from fairamp_backend.database.rows import one_of
from fairamp_backend.registry.event_list import NamedEvent, load_event
from fairamp_backend.registry.network import load_node, load_nodes
from fairamp_backend.shadow.record import PERIOD_MS
from fairamp_backend.shadow.schema import shadow_totals
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError

MAX_DAYS = 400
# The latest events, and the nodes that were dark longest.
MOST_LISTED = 200
_MOST_PERIODS = 800
_row = shadow_totals.c


@dataclass(frozen=True)
class Comparison:
    """The span is widened to whole quarters of an hour. A period in which nothing happened is left out."""

    node: str | None
    from_ms: int
    to_ms: int
    totals: Totals
    events: list[tuple[NamedEvent, Totals]]
    nodes: dict[str, Totals]
    period_ms: int
    periods: dict[int, Totals]


def compare(db: Connection, node: str | None, from_ms: int, to_ms: int) -> Comparison:
    """For the node and those that are now below it."""
    if not 0 < to_ms - from_ms <= MAX_DAYS * DAY_MS:
        raise InputError(f"the end must be after the start, and at most {MAX_DAYS} days after it")
    from_ms, to_ms = from_ms - from_ms % PERIOD_MS, to_ms + -to_ms % PERIOD_MS
    chosen = (_row.time_ms >= from_ms) & (_row.time_ms < to_ms)
    if node is not None:
        load_node(db, node)
        tree = Tree(list(load_nodes(db).values()))
        below = tree.ids[tree.row[node] : tree.ends[tree.row[node]]]
        chosen &= one_of(db, _row.node, [str(each) for each in below])

    def summed(by: ColumnElement[Any], order: ColumnElement[Any], most: int | None) -> dict[Any, Totals]:
        sums = [func.sum(_row[name]) for name in Totals.__struct_fields__]
        query = select(by.label("key"), *sums).where(chosen).group_by("key").order_by(order).limit(most)
        return {key: Totals(*values) for key, *values in db.execute(query)}

    fitting = (each for each in (PERIOD_MS, HOUR_MS) if to_ms - from_ms <= _MOST_PERIODS * each)
    period_ms = next(fitting, DAY_MS)
    periods = summed(_row.time_ms - _row.time_ms % period_ms, func.min(_row.time_ms), None)
    events = summed(_row.event, func.min(_row.time_ms).desc(), MOST_LISTED)
    nodes = summed(_row.node, func.sum(_row.dark_h).desc(), MOST_LISTED)
    return Comparison(
        node=node,
        from_ms=from_ms,
        to_ms=to_ms,
        totals=sum(periods.values(), Totals()),
        events=[(load_event(db, event), totals) for event, totals in events.items() if event],
        nodes={name: totals for name, totals in nodes.items() if name},
        period_ms=period_ms,
        periods=periods,
    )
