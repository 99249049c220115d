"""Files of nodes and of customers, read into changes that can be previewed before they are applied.

A file adds and updates, and never removes. What it has no column for stays as it is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from msgspec.structs import asdict, replace
from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.model import MAX_LIMIT, PHASES, Limit, Node, NodeKind, Unit
from fairamp_backend.files import Table, TableOptions, Upload, read_table
from fairamp_backend.registry.changes import Changes, check_changes
from fairamp_backend.registry.customer_file import read_customers
from fairamp_backend.registry.network import NamedCustomer, load_customers, load_nodes
from fairamp_shared.errors import InputError

MAX_NAME_LENGTH = 200

_LIMIT_COLUMNS = {
    f"limit_{phase.lower() + '_' if phase else ''}{unit.lower()}": (unit, phase)
    for phase in (None, *PHASES)
    for unit in Unit
}
_NODE_COLUMNS = ("kind", "head_meter", "head_gateway")
_CUSTOMER_COLUMNS = {
    "gateway": "gateway",
    "node": "node",
    "phase": "phases",
    "offer_a": "offer_a",
    "floor_a": "floor_a",
}


@dataclass(frozen=True)
class Difference:
    """`before` is None for something new. Otherwise both hold only the fields that differ."""

    row: int
    subject: str
    before: Mapping[str, object] | None
    after: Mapping[str, object]


@dataclass(frozen=True)
class Draft:
    """Faults of single rows are in the table. `fault` is one of the network as a whole."""

    table: Table
    changes: Changes = field(default_factory=Changes)
    differences: list[Difference] = field(default_factory=list)
    fault: str | None = None

    def check(self) -> None:
        self.table.check()
        if self.fault is not None:
            raise InputError(self.fault)


def draft_nodes(db: Connection, file: Upload, options: TableOptions, now_ms: int) -> Draft:
    optional = [*_NODE_COLUMNS, *_LIMIT_COLUMNS]
    table = read_table(
        file, ["node", "parent"], optional, aliases={"node": ["node_id"]}, options=options, collect=True
    )
    stored, read = load_nodes(db), _read_nodes(table)
    known = stored.keys() | {node.id for node in read}
    untouched = {meaning for column, meaning in _LIMIT_COLUMNS.items() if column not in table}
    changed, differences = [], []
    for index, node in enumerate(read):
        if node.parent is not None and node.parent not in known:
            table.reject(index, f'node "{node.id}" has the unknown parent "{node.parent}"')
        if (old := stored.get(node.id)) is not None:
            limits = {
                *node.limits,
                *(limit for limit in old.limits if (limit.unit, limit.phase) in untouched),
            }
            kept = {column: getattr(old, column) for column in _NODE_COLUMNS if column not in table}
            node = replace(
                node,
                **kept,
                limits=old.limits if limits == set(old.limits) else tuple(sorted(limits, key=_limit_column)),
            )
        if node != old:
            changed.append(node)
            differences.append(
                _difference(table, index, node.id, _node_cells(old) if old else None, _node_cells(node))
            )
    return _checked(db, Draft(table, Changes(nodes=changed), differences), now_ms)


def draft_customers(
    db: Connection, file: Upload, options: TableOptions, effective_ms: int | None, now_ms: int
) -> Draft:
    table, read = read_customers(file, options, collect=True)
    nodes, stored = load_nodes(db), load_customers(db, now_ms)
    # Terms are compared with those that the file would replace.
    then = stored if effective_ms is None else {**stored, **load_customers(db, effective_ms)}
    absent = [name for column, name in _CUSTOMER_COLUMNS.items() if column not in table]
    names, has_names = table.text("name", default=""), "name" in table
    placed = {column: table.filled(column).tolist() for column in ("node", "gateway")}
    changed, differences = [], []
    for index, customer in enumerate(read):
        old = then[customer.meter] if customer.meter in stored else None
        account = NamedCustomer(customer, names[index] if has_names or old is None else old.name)
        if old is not None and absent:
            account = replace(
                account, customer=replace(customer, **{name: getattr(old.customer, name) for name in absent})
            )
        lacking = [
            column
            for column, filled in placed.items()
            if not filled[index] and (old is None or column in table)
        ]
        if fault := _account_fault(account, lacking, nodes):
            table.reject(index, fault)
        elif account != old or account != stored[customer.meter]:
            before = old if account != old else stored[customer.meter]
            changed.append(account)
            differences.append(
                _difference(table, index, customer.meter, _cells(before) if before else None, _cells(account))
            )
    return _checked(
        db, Draft(table, Changes(customers=changed, effective_ms=effective_ms), differences), now_ms
    )


def _read_nodes(table: Table) -> list[Node]:
    values = {
        column: table.numbers(column, least=0, most=MAX_LIMIT, default=math.nan).tolist()
        for column in sorted(_LIMIT_COLUMNS)
    }
    limits = [
        tuple(
            Limit(row[index], *_LIMIT_COLUMNS[column])
            for column, row in values.items()
            if not math.isnan(row[index])
        )
        for index in range(len(table))
    ]
    kinds = table.choices("kind", {kind.value: kind for kind in NodeKind}, default=NodeKind.FEEDER)
    parents, meters, gateways = (
        table.ids(column, default=None) for column in ("parent", "head_meter", "head_gateway")
    )
    return list(map(Node, table.ids("node", unique=True), parents, kinds, limits, meters, gateways))


def _account_fault(account: NamedCustomer, lacking: list[str], nodes: Mapping[str, Node]) -> str | None:
    if lacking:
        return f'meter "{account.customer.meter}" needs a {" and a ".join(lacking)}'
    if account.customer.node not in nodes:
        return f'node "{account.customer.node}" is not in the network; import the nodes first'
    if len(account.name) > MAX_NAME_LENGTH or any(c < " " or c == "\x7f" for c in account.name):
        return f"a name is one line of {MAX_NAME_LENGTH} characters at most"
    return None


def _checked(db: Connection, draft: Draft, now_ms: int) -> Draft:
    if draft.table.problem_count == 0:
        try:
            check_changes(db, draft.changes, now_ms)
        except InputError as error:
            return Draft(draft.table, draft.changes, draft.differences, f"{draft.table.name}: {error}")
    return draft


def _difference(
    table: Table, index: int, subject: str, before: Mapping[str, object] | None, after: Mapping[str, object]
) -> Difference:
    if before is None:
        return Difference(table.row_number(index), subject, None, after)
    differing = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    old, new = ({key: side.get(key) for key in differing} for side in (before, after))
    return Difference(table.row_number(index), subject, old, new)


def _limit_column(limit: Limit) -> str:
    return next(column for column, meaning in _LIMIT_COLUMNS.items() if meaning == (limit.unit, limit.phase))


def _node_cells(node: Node) -> dict[str, object]:
    cells = {column: getattr(node, column) for column in ("parent", *_NODE_COLUMNS)}
    return cells | {_limit_column(limit): limit.value for limit in node.limits}


def _cells(account: NamedCustomer) -> dict[str, object]:
    cells = asdict(account.customer)
    named = {"name": account.name, "class": cells["customer_class"]}
    return (
        named
        | {column: cells[name] for column, name in _CUSTOMER_COLUMNS.items()}
        | {"phase": "+".join(cells["phases"])}
    )
