"""Statements on the tables that hold each meter's spans of time."""

from collections.abc import Sequence
from functools import cache

from sqlalchemy import Connection, Delete, Table, Update, bindparam

from fairamp_backend.database.lookups import AT_MS


def end_spans(db: Connection, table: Table, meters: Sequence[str], at_ms: int) -> None:
    """In a table of meters' spans, leave these meters nothing from that time on."""
    if meters:
        ended = [{"ended": meter, "at_ms": at_ms} for meter in meters]
        for statement in _ending(table):
            db.execute(statement, ended)


@cache
def _ending(table: Table) -> tuple[Delete, Update]:
    own = table.c.meter == bindparam("ended")
    return (
        table.delete().where(own, table.c.from_ms >= AT_MS),
        table.update().where(own, table.c.until_ms > AT_MS).values(until_ms=AT_MS),
    )
