"""A file of nodes or of customers, read into changes that can be previewed before they are applied.

A file adds and updates, and never removes. What it has no column for stays as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.files import Table
from fairamp_backend.registry.changes import Changes, check_changes
from fairamp_shared.errors import InputError

Cells = Mapping[str, object]


@dataclass(frozen=True)
class Difference:
    """`before` is None for something new. Otherwise both hold only the fields that differ.

    `warning` tells what the row does that its cells do not show plainly.
    """

    row: int
    subject: str
    before: Cells | None
    after: Cells
    ends_life_support: bool = False
    warning: str | None = None


@dataclass(frozen=True)
class Draft:
    """Faults of single rows are in the table. `fault` is one of the network as a whole.

    `new_limits` are the standing limits that the file changes, on nodes that exist already.
    """

    table: Table
    changes: Changes
    differences: list[Difference]
    new_limits: Mapping[str, tuple[Limit, ...]] | None = None
    fault: str | None = None

    def check(self) -> None:
        self.table.check()
        if self.fault is not None:
            raise InputError(self.fault)


def difference(row: int, subject: str, before: Cells | None, after: Cells) -> Difference:
    if before is None:
        return Difference(row, subject, None, after)
    differing = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    old = {key: before.get(key) for key in differing}
    new = {key: after.get(key) for key in differing}
    return Difference(row, subject, old, new)


def checked(db: Connection, draft: Draft, now_ms: int) -> Draft:
    """With the fault, if any, that the network as a whole would have."""
    if draft.table.problem_count == 0:
        try:
            check_changes(db, draft.changes, now_ms)
        except InputError as error:
            return replace(draft, fault=f"{draft.table.name}: {error}")
    return draft
