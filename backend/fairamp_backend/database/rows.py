"""Statements that several subjects need, in the form that both databases accept."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any

from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    Insert,
    Row,
    Select,
    String,
    Table,
    Text,
    any_,
    func,
    or_,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError

from fairamp_backend.database.arrays import array_of

_ROWS_PER_STATEMENT = 500
_FEW_MATCHES = 30_000


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
    """Insert the rows, or update the given columns of those whose primary key exists."""
    if not rows:
        return
    dialect, columns = connection.dialect.name, tuple(rows[0])
    has_json = any(isinstance(table.c[name].type, JSON) for name in columns)
    if dialect == "postgresql" and len(rows) >= _ROWS_PER_STATEMENT and not has_json:
        keys = [column.name for column in table.primary_key]
        connection.execute(
            _upserting(dialect, table, columns).from_select(columns, _as_arrays(table, keys, rows))
        )
    else:
        connection.execute(_upserting(dialect, table, columns), rows)


@lru_cache(maxsize=256)
def _upserting(dialect: str, table: Table, columns: tuple[str, ...]) -> Insert:
    """Kept, because building it takes longer than running it."""
    insert = (sqlite.insert if dialect == "sqlite" else postgresql.insert)(table)
    keys = [column.name for column in table.primary_key]
    changed = {name: insert.excluded[name] for name in columns if name not in keys}
    if changed:
        return insert.on_conflict_do_update(index_elements=keys, set_=changed)
    return insert.on_conflict_do_nothing()


def _as_arrays(
    table: Table, keys: Sequence[str], rows: Sequence[Mapping[str, object]]
) -> Select[*tuple[Any, ...]]:
    """The rows as one query, with an array for each column. Of those with one key, the last counts."""
    distinct = dict(zip(map(itemgetter(*keys), rows), rows, strict=True)).values()

    def column(name: str) -> ColumnElement[Any]:
        # Not the column's own length, to which a cast would cut a longer text without a word.
        kind = Text() if isinstance(table.c[name].type, String) else table.c[name].type
        return func.unnest(array_of([row[name] for row in distinct], kind))

    return select(*map(column, rows[0]))


def insert_many(
    connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    """For plain text and numbers by the hundred thousand: it skips SQLAlchemy's work on each row."""
    if connection.dialect.name == "postgresql" and len(rows) >= _ROWS_PER_STATEMENT:
        _copy(connection, f"COPY {table.name} ({','.join(columns)}) FROM STDIN", rows)
        return
    places = ",".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(columns))
    for first in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[first : first + _ROWS_PER_STATEMENT]
        statement = (
            f"INSERT INTO {table.name} ({','.join(columns)}) VALUES {','.join([f'({places})'] * len(some))}"
        )
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(some)))


def _copy(connection: Connection, statement: str, rows: Sequence[Sequence[object]]) -> None:
    driver: Any = connection.connection.driver_connection
    driver_error = connection.dialect.loaded_dbapi.Error
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copying:
            for row in rows:
                copying.write_row(row)
    except driver_error as error:
        raise DBAPIError.instance(statement, None, error, driver_error) from error


def one_of(connection: Connection, column: ColumnElement[str], ids: Sequence[str]) -> ColumnElement[bool]:
    """As `in_`, for thousands of ids. PostgreSQL's driver takes them much faster as one array."""
    if connection.dialect.name == "postgresql":
        return column == any_(array_of(ids, Text()))
    return column.in_(ids)


def page(
    connection: Connection, query: Select[*tuple[Any, ...]], offset: int, limit: int
) -> tuple[Sequence[Row[*tuple[Any, ...]]], int]:
    """Some rows of an ordered query, and how many it has in all."""
    rows = connection.execute(query.offset(offset).limit(limit)).all()
    if len(rows) < limit and (rows or not offset):
        return rows, offset + len(rows)
    return rows, connection.execute(
        select(func.count()).select_from(query.order_by(None).subquery())
    ).scalar_one()


def page_of_ids(connection: Connection, found: Select[str], offset: int, limit: int) -> tuple[list[str], int]:
    """As `page`, in order of id, among a million.

    A few matches are gathered and counted in one pass. Many are soon met by walking in order.
    """
    [few] = found.limit(_FEW_MATCHES + 1).subquery().c
    counted = select(few.label("id"), func.count().over().label("total")).order_by(few)
    rows = connection.execute(counted.offset(offset).limit(limit)).all()
    if not rows and not offset:
        return [], 0
    if rows and rows[0].total <= _FEW_MATCHES:
        return [row.id for row in rows], rows[0].total
    ordered, total = page(connection, found.order_by(*found.selected_columns), offset, limit)
    return [each for (each,) in ordered], total


def page_of_counted_ids(
    connection: Connection, found: Select[str], total: int, offset: int, limit: int
) -> Sequence[str]:
    """A page by id, itself in no order. The database walks to an offset, so it starts from the nearer end."""
    [column] = found.selected_columns
    if offset <= total / 2:
        return connection.scalars(found.order_by(column).offset(offset).limit(limit)).all()
    backwards = found.order_by(column.desc()).offset(max(total - offset - limit, 0))
    return connection.scalars(backwards.limit(min(limit, max(total - offset, 0)))).all()


def containing(words: str, *columns: ColumnElement[str]) -> ColumnElement[bool]:
    """A search in which % and _ are plain characters."""
    return or_(*(column.icontains(words, autoescape=True) for column in columns))
