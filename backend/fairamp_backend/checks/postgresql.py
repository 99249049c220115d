"""What only PostgreSQL can get wrong: its settings, the user's rights, and the tool for backups."""

import re
import secrets
import shutil
import subprocess

from sqlalchemy import Connection, text

from fairamp_backend.checks.finding import Finding, failed, ok, warning

_TABLES = """
    SELECT relname AS name,
           pg_has_role(relowner, 'USAGE') AS owned,
           has_table_privilege(oid, 'SELECT') AND has_table_privilege(oid, 'INSERT')
           AND has_table_privilege(oid, 'UPDATE') AND has_table_privilege(oid, 'DELETE') AS usable
    FROM pg_class WHERE relkind = 'r' AND relname = ANY(:names) AND pg_table_is_visible(oid) ORDER BY 1
"""


def check_server(db: Connection) -> Finding:
    server = f"PostgreSQL {_setting(db, 'server_version').split()[0]}"
    if (encoding := _setting(db, "server_encoding")) != "UTF8":
        detail = f"{server} keeps this database in {encoding}, which cannot hold every name"
        return failed("database", detail, "Make it again: createdb --encoding UTF8 --template template0")
    for name in ("fsync", "synchronous_commit"):
        if _setting(db, name) == "off":
            detail = f"{server} has {name} off, so a power cut can undo an event or a payment"
            return warning("database", detail, f"Set {name} = on in postgresql.conf.")
    return ok("database", server)


def check_rights(db: Connection, names: list[str]) -> Finding:
    tables = db.execute(text(_TABLES), {"names": names}).all()
    user = db.scalar(text("SELECT quote_ident(current_user)"))
    if closed := [table.name for table in tables if not table.usable]:
        remedy = f"For each: ALTER TABLE {closed[0]} OWNER TO {user}; GRANT ALL ON {closed[0]} TO {user}"
        return failed("database rights", f"{user} may not read and change {_some(closed)}", remedy)
    if foreign := [table.name for table in tables if not table.owned]:
        detail = f"{user} does not own {_some(foreign)}, so cannot migrate them at an upgrade"
        return failed("database rights", detail, f"For each: ALTER TABLE {foreign[0]} OWNER TO {user}")
    return ok("database rights", f"{user} owns all {len(tables)} tables" if tables else "no tables yet")


def check_backup_tool(db: Connection) -> Finding:
    needed = int(_setting(db, "server_version_num")) // 10_000
    remedy = f"Install the client of PostgreSQL {needed} or later."
    if shutil.which("pg_dump") is None:
        return warning("database backup", "pg_dump is missing, and `fairamp backup` needs it", remedy)
    said = subprocess.run(["pg_dump", "--version"], capture_output=True, text=True, check=False).stdout
    version = re.search(r"\d+", said)
    if version is None or int(version[0]) < needed:
        return warning("database backup", f"{said.strip() or 'pg_dump'} cannot dump this server", remedy)
    return ok("database backup", f"pg_dump {version[0]}")


def try_trigger_and_lock(db: Connection, table: str) -> None:
    body = "$$ BEGIN RETURN NEW; END $$"
    db.execute(text(f"CREATE FUNCTION {table}() RETURNS trigger LANGUAGE plpgsql AS {body}"))
    trigger = f"CREATE TRIGGER {table} BEFORE UPDATE ON {table} FOR EACH ROW"
    db.execute(text(f"{trigger} EXECUTE FUNCTION {table}()"))
    db.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": secrets.randbits(63)})


def _setting(db: Connection, name: str) -> str:
    return str(db.scalar(text("SELECT current_setting(:name)"), {"name": name}))


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
