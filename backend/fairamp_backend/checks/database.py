"""The database. It is never migrated, and whatever is written to it is rolled back."""

import contextlib
import secrets
from collections.abc import Iterator

from sqlalchemy import Column, Connection, Index, MetaData, Table, Text, inspect, select, text
from sqlalchemy.exc import DBAPIError

from fairamp_backend.checks import postgresql
from fairamp_backend.checks.files import scratch_folder
from fairamp_backend.checks.finding import Finding, failed, ok, remedy_for, warning
from fairamp_backend.database.engine import SQLITE_FILE, Database, connect_database, open_database
from fairamp_backend.database.schema import SERIAL
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import FairampError

_ANY_SCRIPT = "کنتور 电表 🔌"
_REMEDIES = {
    "password authentication": "Correct the user and password in database_url; percent-encode @ : / % # ?",
    "no password supplied": "Put the password in database_url.",
    "pg_hba.conf": "Admit this user and address in the server's pg_hba.conf.",
    'role "': "Make the user: createuser --pwprompt USER",
    "does not exist": "Make the database: createdb --owner USER --encoding UTF8 DATABASE",
    "certificate": "Name the server's authority with sslrootcert= in database_url, and use a home "
    "folder that the backend may enter: libpq looks in ~/.postgresql.",
    "has no equivalent": "Make the database again, with the encoding UTF8.",
    "read-only": "Point database_url at the primary server, with default_transaction_read_only off.",
    "no schema has been selected": "Let the user make tables: GRANT ALL ON SCHEMA public TO USER",
    "permission denied": "Make the user the database's owner: ALTER DATABASE DATABASE OWNER TO USER",
    "not a database": "Restore the file from a backup.",
    "malformed": "Restore the file from a backup.",
    "readonly": "Give the file and its folder to the backend's user.",
    "unable to open": "Give the file and its folder to the backend's user.",
}
_OTHERWISE = "See that the server runs, and that database_url names its host and port."


def check_database(settings: BackendSettings) -> Iterator[Finding]:
    try:
        with scratch_folder() as scratch, contextlib.closing(open_database(None, scratch)) as model:
            tables, revision = model.ask(_tables), model.ask(_revision)
        if settings.database_url is None and not (settings.data / SQLITE_FILE).exists():
            yield ok("database", f"SQLite builds every table; the first start makes {SQLITE_FILE}")
            return
        with contextlib.closing(connect_database(settings.database_url, settings.data)) as database:
            yield from _check_open(database, tables, revision)
    except (FairampError, DBAPIError, OSError) as error:
        yield _failure("database", error)


def _check_open(database: Database, tables: list[str], revision: str | None) -> Iterator[Finding]:
    if database.engine.dialect.name == "postgresql":
        yield database.ask(postgresql.check_server)
        yield database.ask(postgresql.check_rights, tables)
        yield database.ask(postgresql.check_backup_tool)
    else:
        yield database.ask(_check_sqlite_file)
    try:
        with database.write() as db:
            _try_changes(db)
            db.rollback()
        yield ok("database changes", "tables, indexes, triggers, locks and rows; all rolled back")
    except (FairampError, DBAPIError) as error:
        yield _failure("database changes", error)
    yield _compare_revisions(database.ask(_revision), revision)


def _failure(check: str, error: Exception) -> Finding:
    problem = " ".join(str(getattr(error, "orig", error)).split())
    return failed(check, problem, remedy_for(problem, _REMEDIES, _OTHERWISE))


def _tables(db: Connection) -> list[str]:
    return inspect(db).get_table_names()


def _revision(db: Connection) -> str | None:
    if not inspect(db).has_table("alembic_version"):
        return None
    revision: str | None = db.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _compare_revisions(found: str | None, ours: str | None) -> Finding:
    """Revisions are numbered in order."""
    check = "database revision"
    if found is None or ours is None:
        return ok(check, "empty; the first start makes the tables")
    if found > ours:
        return failed(check, f"{found}, from a later Fairamp than this one ({ours})", "Upgrade Fairamp.")
    if found < ours:
        detail = f"{found}; the next start migrates it to {ours}"
        return warning(check, detail, "Back up, and stop every worker of the earlier release first.")
    return ok(check, found)


def _check_sqlite_file(db: Connection) -> Finding:
    verdict = db.scalar(text("PRAGMA quick_check(1)"))
    if verdict != "ok":
        return failed("database", f"{SQLITE_FILE} is damaged: {verdict}", "Restore it from a backup.")
    return ok("database", f"{SQLITE_FILE} is intact")


def _try_changes(db: Connection) -> None:
    """On a table of its own, so that no running backend waits for a lock on PostgreSQL."""
    name = f"fairamp_check_{secrets.token_hex(4)}"
    table = Table(name, MetaData(), Column("id", SERIAL, primary_key=True), Column("note", Text))
    Index(f"ix_{name}", table.c.note)
    table.create(db)
    if db.dialect.name == "postgresql":
        postgresql.try_trigger_and_lock(db, name)
    else:
        db.execute(text(f"CREATE TRIGGER {name}_t BEFORE UPDATE ON {name} BEGIN SELECT 1; END"))
    db.execute(table.insert().values(note=""))
    db.execute(table.update().values(note=_ANY_SCRIPT))
    db.execute(select(table.c.note).with_for_update())
    db.execute(table.delete())
