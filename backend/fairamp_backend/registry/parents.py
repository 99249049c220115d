"""Which node each node hung from at each time. An event concerns the tree as it was at its start."""

from collections.abc import Sequence

from sqlalchemy import CTE, ColumnElement, Connection, bindparam, literal, select

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.database.rows import insert_many
from fairamp_backend.database.schema import ID
from fairamp_backend.registry.schema import FOREVER_MS, node_parents

_row = node_parents.c


def record_parents(db: Connection, nodes: Sequence[Node], now_ms: int) -> None:
    """Control follows the tree as it is registered, so a change counts from now and is never backdated."""
    latest = db.execute(select(_row.node, _row.parent).where(_row.until_ms == FOREVER_MS))
    stored = {row.node: row.parent for row in latest}
    changed = [node for node in nodes if node.id not in stored or stored[node.id] != node.parent]
    if moved := [{"moved": node.id} for node in changed if node.id in stored]:
        own = _row.node == bindparam("moved")
        db.execute(node_parents.delete().where(own, _row.from_ms >= now_ms), moved)
        db.execute(node_parents.update().where(own, _row.until_ms > now_ms).values(until_ms=now_ms), moved)
    rows = [(node.id, now_ms if node.id in stored else 0, FOREVER_MS, node.parent) for node in changed]
    insert_many(db, node_parents, ("node", "from_ms", "until_ms", "parent"), rows)


def subtree_at(node: str, at_ms: int) -> CTE:
    """The node and all that were below it, in the column `id`."""
    subtree = select(literal(node).cast(ID).label("id")).cte("subtree", recursive=True)
    return subtree.union(select(_row.node).where(_row.parent == subtree.c.id, _holds(at_ms)))


def lineage_at(db: Connection, node: str, at_ms: int) -> list[str] | None:
    """The node, then each that was above it. None for one that was removed before parents were dated."""
    lineage: list[str] = []
    above: str | None = node
    while above is not None and above not in lineage:
        if (row := db.execute(select(_row.parent).where(_row.node == above, _holds(at_ms))).first()) is None:
            return None
        lineage.append(above)
        above = row.parent
    return lineage


def _holds(at_ms: int) -> ColumnElement[bool]:
    return (_row.from_ms <= at_ms) & (_row.until_ms > at_ms)
