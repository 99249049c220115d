import contextlib
import itertools

import psycopg
import pytest
from sqlalchemy import inspect, text

from fairamp_backend.checks.database import check_database
from fairamp_backend.database.engine import open_database
from fairamp_backend.installation.settings import BackendSettings
from tests.checks.findings import faults
from tests.support.processes import free_port

_numbers = itertools.count()


def check(url, folder):
    return faults(check_database(BackendSettings(data=folder, database_url=url)))


def as_admin(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)


def test_a_sound_database_passes_and_is_unchanged(database, database_url, tmp_path):
    before = inspect(database.engine).get_table_names()
    assert check(database_url, tmp_path) == {}
    assert inspect(database.engine).get_table_names() == before


@pytest.mark.parametrize(
    ("revision", "verdict"), [("0001", "warning: 0001; the next"), ("9999", "failed: 9999")]
)
def test_another_revision_is_named_and_never_migrated(database, database_url, tmp_path, revision, verdict):
    with database.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = :to"), {"to": revision})
    assert check(database_url, tmp_path)["database revision"].startswith(verdict)
    with database.read() as db:
        assert db.scalar(text("SELECT version_num FROM alembic_version")) == revision


def test_rights_are_named_until_all_are_there(postgres_server, tmp_path):
    url, user = postgres_server.new_database(), f"weak{next(_numbers)}"
    as_admin(url, f"CREATE ROLE {user} LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    weak = url.replace("fairamp@", f"{user}@")
    assert "permission denied for schema" in check(weak, tmp_path)["database changes"]
    as_admin(url, f"GRANT ALL ON SCHEMA public TO {user}")
    assert check(weak, tmp_path) == {}
    with contextlib.closing(open_database(weak, tmp_path)):
        as_admin(url, "ALTER TABLE workers OWNER TO fairamp")
    assert f"{user} may not read and change workers" in check(weak, tmp_path)["database rights"]
    as_admin(url, f"GRANT ALL ON workers TO {user}")
    assert f"ALTER TABLE workers OWNER TO {user}" in check(weak, tmp_path)["database rights"]


@pytest.mark.parametrize(
    ("setting", "name", "words"),
    [
        ("default_transaction_read_only = on", "database changes", "primary server"),
        ("synchronous_commit = off", "database", "warning: PostgreSQL"),
    ],
)
def test_settings_of_the_server_that_would_do_harm(postgres_server, tmp_path, setting, name, words):
    url = postgres_server.new_database()
    as_admin(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting}")
    assert words in check(url, tmp_path)[name]


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_an_encoding_that_cannot_hold_every_name(postgres_server, tmp_path, encoding):
    name = encoding.lower()
    as_admin(
        postgres_server.url(), f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0"
    )
    assert "--encoding UTF8" in check(postgres_server.url(name), tmp_path)["database"]


def test_what_cannot_be_reached_is_named_without_its_password(postgres_server, tmp_path):
    url = postgres_server.url().replace("fairamp@", "fairamp:hunter2@")
    for broken, remedy in (
        (url.removesuffix("postgres") + "absent", "createdb"),
        (url.replace("fairamp:", "nobody:"), "createuser"),
        (url.replace(str(postgres_server.port), str(free_port())), "host and port"),
    ):
        found = check(broken, tmp_path)["database"]
        assert (found.startswith("failed"), remedy in found, "hunter2" in found) == (True, True, False)
