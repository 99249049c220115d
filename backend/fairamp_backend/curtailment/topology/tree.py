"""A forest of nodes as arrays. Row 0 is the whole system, above every root."""

from collections.abc import Iterable, Sequence

import numpy as np

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.errors import InputError, did_you_mean

MAX_DEPTH = 16

# Tables by node have a column for each phase and one for their sum. A slot is a cell, counted row by row.
TOTAL = 3
COLUMNS = 4
_WITH_TOTAL = np.array([[1.0, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 0]])


class Tree:
    """Rows are in depth-first order, so the nodes below a node follow it without a gap."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        children = _children(nodes)
        self.ids: list[str | None] = []
        lines: list[list[int]] = []
        pending: list[tuple[str | None, list[int]]] = [(None, [])]
        while pending:
            name, above = pending.pop()
            if len(above) > MAX_DEPTH:
                raise InputError(f'node "{name}" is more than {MAX_DEPTH} levels deep')
            lines.append([*above, len(self.ids)])
            self.ids.append(name)
            pending.extend((child, lines[-1]) for child in sorted(children[name], reverse=True))
        self.row = {name: row for row, name in enumerate(self.ids)}
        if len(self.ids) <= len(nodes):
            raise InputError(_describe_cycle({n.id: n.parent for n in nodes if n.id not in self.row}))

        self.depth = np.array([len(line) - 1 for line in lines])
        levels = int(self.depth.max()) + 1
        # ancestors[depth, row] is the node at that depth above the row (or the row itself), else -1.
        self.ancestors = np.array([line + [-1] * (levels - len(line)) for line in lines]).T.copy()
        self.ends = np.arange(len(self)) + np.bincount(self.ancestors[self.ancestors >= 0])
        self._slots_at: dict[tuple[int, bool], Ints] = {}

    def __len__(self) -> int:
        return len(self.ids)

    def sum_below(self, slots: Ints, values: Floats | Mask) -> Floats:
        """A table of the sums of finite values at and below each node."""
        running = np.zeros((len(self) + 1, COLUMNS))
        own = np.bincount(slots, values, len(self) * COLUMNS).reshape(-1, COLUMNS)
        (own @ _WITH_TOTAL).cumsum(axis=0, out=running[1:])
        table: Floats = running[self.ends] - running[:-1]
        return table

    def least_below(self, rows: Ints, values: Floats) -> Floats:
        """For each node, the least of the values at and below it; infinite if there is none."""
        own = np.full(len(self), np.inf)
        np.minimum.at(own, rows, values)
        least = np.full(len(self) + 1, np.inf)
        for above in self.ancestors:
            np.minimum.at(least, above, own)
        return least[:-1]

    def marked_above(self, marked: Mask) -> Mask:
        """For each slot, whether it or any slot that it counts toward is marked."""
        own = marked | marked[:, TOTAL:]
        # The row -1, for "no ancestor at this depth", is unmarked.
        padded = np.vstack((own, np.zeros(COLUMNS, dtype=bool)))
        found: Mask = padded[self.ancestors].any(axis=0)
        return found

    def topmost(self, rows: Iterable[int]) -> list[int]:
        """Those of the rows that are below none of the others."""
        kept: list[int] = []
        for row in sorted(rows):
            if not kept or row >= self.ends[kept[-1]]:
                kept.append(row)
        return kept

    def covers(self, row: int, slots: Ints) -> Mask:
        return (slots >= row * COLUMNS) & (slots < int(self.ends[row]) * COLUMNS)

    def slots_at(self, depth: int, total: bool) -> Ints:
        """For each slot, the one at `depth` that it counts toward, or else the number of slots."""
        if (depth, total) not in self._slots_at:
            above = self.ancestors[depth][:, None]
            slots = above * COLUMNS + (np.full(COLUMNS, TOTAL) if total else np.arange(COLUMNS))
            self._slots_at[depth, total] = np.where(above < 0, slots.size, slots).ravel()
        return self._slots_at[depth, total]

    def no_limits(self) -> Floats:
        return np.full((len(self), COLUMNS), np.inf)


def _children(nodes: Sequence[Node]) -> dict[str | None, list[str]]:
    children: dict[str | None, list[str]] = {None: []}
    for node in nodes:
        node.check()
        if node.id in children:
            raise InputError(f'node "{node.id}" is listed twice')
        children[node.id] = []
    for node in nodes:
        if node.parent not in children:
            hint = did_you_mean(str(node.parent), (other.id for other in nodes if other is not node))
            raise InputError(f'node "{node.id}" has the unknown parent "{node.parent}"{hint}')
        children[node.parent].append(node.id)
    return children


def _describe_cycle(parents: dict[str, str | None]) -> str:
    """Nodes that no root reaches are on a cycle or hang from one."""
    name = min(parents)
    walked: dict[str, int] = {}
    while name not in walked:
        walked[name] = len(walked)
        name = str(parents[name])
    cycle = [f'"{member}"' for member in list(walked)[walked[name] :]]
    shown = cycle if len(cycle) <= 10 else [*cycle[:10], "..."]
    return f"the nodes' parents form a cycle: {' -> '.join([*shown, cycle[0]])}"
