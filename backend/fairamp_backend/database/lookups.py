"""Queries by id, for one id or for a million."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, bindparam

from fairamp_backend.database.rows import one_of
from fairamp_backend.database.schema import TIME_MS

# The moment that a query is about, for one that is made once.
AT_MS = bindparam("at_ms", type_=TIME_MS)
_IDS_PER_QUERY = 2000


def in_parts(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    """Few enough at a time to name them in a query."""
    return (ids[first : first + _IDS_PER_QUERY] for first in range(0, len(ids), _IDS_PER_QUERY))


class Lookup:
    """Make it once: building a statement for one id takes longer than running it."""

    def __init__(self, query: Select[*tuple[Any, ...]], column: ColumnElement[str]) -> None:
        self._query, self._column = query, column
        self._of_one = query.where(column == bindparam("one_id"))

    def rows(self, db: Connection, ids: Collection[str], **values: object) -> Iterator[Row[*tuple[Any, ...]]]:
        """`values` are for the query's own parameters."""
        for part in in_parts(list(ids)):
            if len(part) == 1:
                yield from db.execute(self._of_one, {"one_id": part[0], **values}).all()
            else:
                yield from db.execute(self._query.where(one_of(db, self._column, part)), values).all()
