"""Opening the database, bringing it up to date, and running transactions in it."""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, InternalError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from fairamp_shared.errors import FairampError, InputError

P = ParamSpec("P")
T = TypeVar("T")

SQLITE_FILE = "fairamp.db"
_MIGRATION_LOCK = 0x46414D50
_WORKER_GONE_AFTER_S = 30


class DatabaseError(FairampError):
    """The database is down, full or busy. The transaction had no effect."""


class Database:
    """Calls block: from the event loop, use `asyncio.to_thread`."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    def read(self) -> contextlib.AbstractContextManager[Connection]:
        return self._transaction("BEGIN")

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """For reading, where all statements must see the same moment, and much may be done between them."""
        with self.read() as connection:
            if connection.dialect.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10min'")
            yield connection

    def write(self) -> contextlib.AbstractContextManager[Connection]:
        """All or nothing. SQLite lets one writer in at a time, so keep these short."""
        return self._transaction("BEGIN IMMEDIATE")

    def run(self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """One function as one writing transaction."""
        with self.write() as connection:
            return change(connection, *args, **kwargs)

    def ask(self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """One function as one reading transaction."""
        with self.read() as connection:
            return query(connection, *args, **kwargs)

    def close(self) -> None:
        self.engine.dispose()

    @contextlib.contextmanager
    def _transaction(self, sqlite_begin: str) -> Iterator[Connection]:
        try:
            with self.engine.begin() as connection:
                if self.engine.dialect.name == "sqlite":
                    connection.exec_driver_sql(sqlite_begin)
                yield connection
        except (OperationalError, InterfaceError, InternalError, PoolTimeoutError) as error:
            raise DatabaseError(f"the database failed: {_cause(error)}") from error


def connect_database(url: str | None, data_folder: Path) -> Database:
    """As it is, without migrating it."""
    return Database(_sqlite(data_folder / SQLITE_FILE) if url is None else _postgresql(url))


def open_database(url: str | None, data_folder: Path) -> Database:
    """PostgreSQL at `url`, or SQLite in the data folder; migrated to this version either way."""
    database = connect_database(url, data_folder)
    try:
        with database.write() as connection:
            _migrate(connection)
    except DBAPIError as error:
        raise DatabaseError(f"{database.engine.url}: cannot be opened: {_cause(error)}") from error
    return database


def _cause(error: Exception) -> str:
    return " ".join(str(getattr(error, "orig", error)).split())


def _sqlite(path: Path) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        connect_args={"timeout": 20},
        pool_size=10,
        max_overflow=40,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # We begin transactions ourselves, so that reads are in them too.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql(url: str) -> Engine:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError("database_url must look like postgresql://USER:PASSWORD@HOST/DATABASE")
    # The time-out frees the locks of a worker that froze in a transaction.
    options = "-c idle_in_transaction_session_timeout=30s"
    # A plan that was kept from when a table was empty scans all of it, once an import has filled it.
    options += " -c plan_cache_mode=force_custom_plan"
    # Compiling a query takes longer than any of ours gains by it.
    options += " -c jit=off"
    return create_engine(
        parsed.set(drivername="postgresql+psycopg"),
        # A statement that fails must not put phone numbers in the log.
        hide_parameters=True,
        pool_pre_ping=True,
        pool_size=10,
        pool_timeout=10,
        connect_args={"connect_timeout": 5, "tcp_user_timeout": 10_000, "options": options},
        client_encoding="utf8",
    )


def _migrate(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "fairamp_backend.database:migrations")
    current = MigrationContext.configure(connection).get_current_revision()
    scripts = ScriptDirectory.from_config(config)
    known = {script.revision for script in scripts.walk_revisions()}
    if current is not None and current not in known:
        raise FairampError(f"the database is at revision {current}, from a later Fairamp; upgrade this one")
    if current is not None and current != scripts.get_current_head():
        _refuse_beside_older_workers(connection)
    command.upgrade(config, "head")


def _refuse_beside_older_workers(connection: Connection) -> None:
    """Workers of two releases would not understand each other. On SQLite, the data folder admits only one."""
    if connection.dialect.name != "postgresql":
        return
    recent = text("SELECT id FROM workers WHERE seen_ms > (extract(epoch FROM now()) - :seconds) * 1000")
    if running := sorted(connection.scalars(recent, {"seconds": _WORKER_GONE_AFTER_S})):
        raise FairampError(
            f"worker {', '.join(running)} of an earlier release is using the database; stop every worker "
            f"before starting this release (one that was killed counts for {_WORKER_GONE_AFTER_S} s more)"
        )
