"""A file of nodes, as a draft of changes."""

import dataclasses
import math

from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.model import MAX_LIMIT, PHASES, Limit, Node, NodeKind, Unit
from fairamp_backend.files import Table, TableOptions, Upload, read_table
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.drafts import Cells, Draft, checked, difference
from fairamp_backend.registry.network import load_nodes

_LIMIT_COLUMNS = {
    f"limit_{phase.lower() + '_' if phase else ''}{unit.lower()}": (unit, phase)
    for phase in (None, *PHASES)
    for unit in Unit
}
_NODE_COLUMNS = ("kind", "head_meter", "head_gateway")
_MOVED = "Its homes come under the limits of their new parent, which the effect shown leaves out."


def draft_nodes(db: Connection, file: Upload, options: TableOptions, now_ms: int) -> Draft:
    optional = [*_NODE_COLUMNS, *_LIMIT_COLUMNS]
    table = read_table(
        file, ["node", "parent"], optional, aliases={"node": ["node_id"]}, options=options, collect=True
    )
    stored, read = load_nodes(db), _read_nodes(table)
    known = stored.keys() | {node.id for node in read}
    changed, differences, new_limits = [], [], {}
    for index, given in enumerate(read):
        if given.parent is not None and given.parent not in known:
            table.reject(index, f'node "{given.id}" has the unknown parent "{given.parent}"')
        old = stored.get(given.id)
        node = given if old is None else _updated(old, given, table)
        if node == old:
            continue
        changed.append(node)
        found = difference(table.row_number(index), node.id, _cells(old) if old else None, _cells(node))
        moved = old is not None and node.parent not in (None, old.parent)
        differences.append(dataclasses.replace(found, warning=_MOVED) if moved else found)
        if old is not None and node.limits != old.limits:
            new_limits[node.id] = node.limits
    return checked(db, Draft(table, Changes(nodes=changed), differences, new_limits), now_ms)


def _updated(old: Node, given: Node, table: Table) -> Node:
    """What the file has no column for stays as it is."""
    kept = {column: getattr(old, column) for column in _NODE_COLUMNS if column not in table}
    limits = {*given.limits, *(limit for limit in old.limits if _column_of(limit) not in table)}
    in_order = old.limits if limits == set(old.limits) else tuple(sorted(limits, key=_column_of))
    return replace(given, **kept, limits=in_order)


def _read_nodes(table: Table) -> list[Node]:
    limits: list[tuple[Limit, ...]] = [()] * len(table)
    for column in sorted(_LIMIT_COLUMNS):
        values = table.numbers(column, least=0, most=MAX_LIMIT, default=math.nan).tolist()
        for index, value in enumerate(values):
            if not math.isnan(value):
                limits[index] += (Limit(value, *_LIMIT_COLUMNS[column]),)
    kinds = table.choices("kind", {kind.value: kind for kind in NodeKind}, default=NodeKind.FEEDER)
    parents = table.ids("parent", default=None)
    head_meters = table.ids("head_meter", default=None)
    head_gateways = table.ids("head_gateway", default=None)
    return list(map(Node, table.ids("node", unique=True), parents, kinds, limits, head_meters, head_gateways))


def _column_of(limit: Limit) -> str:
    return next(column for column, meaning in _LIMIT_COLUMNS.items() if meaning == (limit.unit, limit.phase))


def _cells(node: Node) -> Cells:
    cells = {column: getattr(node, column) for column in ("parent", *_NODE_COLUMNS)}
    return cells | {_column_of(limit): limit.value for limit in node.limits}
