"""Statements on the tables that hold each meter's spans of time."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, Table, bindparam

_IDS_PER_QUERY = 2000


def in_parts(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    """Few enough at a time to name them in a query."""
    return (ids[first : first + _IDS_PER_QUERY] for first in range(0, len(ids), _IDS_PER_QUERY))


def end_spans(db: Connection, table: Table, meters: Sequence[str], at_ms: int) -> None:
    """In a table of meters' spans, leave these meters nothing from that time on."""
    if meters:
        own, ended = table.c.meter == bindparam("ended"), [{"ended": meter} for meter in meters]
        db.execute(table.delete().where(own, table.c.from_ms >= at_ms), ended)
        db.execute(table.update().where(own, table.c.until_ms > at_ms).values(until_ms=at_ms), ended)
