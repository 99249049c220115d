"""The safeguards on an installation that release 0.1.0 set up."""

import tarfile
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, make_url

from fairamp_backend.access.persons import MACHINE_OWNER, person_behind
from fairamp_backend.database.engine import SQLITE_FILE, open_database
from fairamp_backend.installation.backup import restore
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.safeguards.approvals import authors_of
from fairamp_backend.registry.safeguards.budgets import budget_undecided
from tests.support.backend import Api, running_backend
from tests.support.data import unpack

ARCHIVE = Path(__file__).parents[1] / "production/fixtures/0.1.0.tar.xz"


def test_an_upgraded_installation_acts_as_before_under_a_notice_until_its_admin_chooses(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        unpack(archive, tmp_path)
    restore(BackendSettings(data=tmp_path / "data"), tmp_path / "backend")
    with running_backend(tmp_path / "data", "none") as running, Api(running.url) as api:
        session = api.ok("POST", "/session", {"name": "night", "password": "only in this fixture"})
        api.headers["X-CSRF-Token"] = session["csrf_token"]
        assert {customer["rating_a"] for customer in api.read("/customers")["items"]} == {None}
        assert api.read("/disconnection-budget")["system"]["second_person"] is False
        api.ok("PUT", "/nodes/Substation/disconnection-budget", {})
        assert api.read("/status")["budget_undecided"] is True
        api.ok("PUT", "/disconnection-budget", {"second_person": False})
        assert api.read("/status")["budget_undecided"] is False


def test_the_upgrade_finds_issuers_and_authors_in_the_audit_trail(empty_database_url, tmp_path):
    url = make_url(empty_database_url).set(drivername="postgresql+psycopg") if empty_database_url else None
    engine = create_engine(url or f"sqlite:///{tmp_path / SQLITE_FILE}")
    with engine.begin() as db:
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", "fairamp_backend.database:migrations")
        command.upgrade(config, "0003")
        for statement in (
            "INSERT INTO tokens (id, name, secret_hash, scopes, created_ms) VALUES "
            "('t0', 'first', '0', '[]', 0), ('t1', 'a:b', '1', '[]', 0), ('t2', 'scada', '2', '[]', 0)",
            "INSERT INTO nodes (id, kind, limits) VALUES ('F1', 'feeder', '[]'), ('F2', 'feeder', '[]')",
            "INSERT INTO events (id, name, kind, unit, value, steps, starts_ms, notice_ms, created_ms,"
            " created_by) VALUES ('e1', '', 'limit', 'A', 0, '[]', 0, 0, 0, 'token:scada:t2')",
            "INSERT INTO audit_entries (time_ms, actor, action, subject, detail) VALUES "
            "(0, 'first start', 'token.issue', 't0', ''), (0, 'ann', 'token.issue', 't1', ''), "
            "(0, 'token:a:b:t1', 'token.issue', 't2', ''), (0, 'bob', 'event.change', 'e1', ''), "
            "(0, 'cyd', 'nodes.import', 'nodes.csv', ''), (0, 'bob', 'node.put', 'F1', '')",
        ):
            db.exec_driver_sql(statement)
    engine.dispose()

    database = open_database(empty_database_url, tmp_path)
    with database.read() as db:
        assert budget_undecided(db)
        assert person_behind(db, "token:first:t0") == MACHINE_OWNER
        assert authors_of(db, None, "e1") == ["ann", "bob"]
        assert (authors_of(db, "F1", None), authors_of(db, "F2", None)) == (["bob", "cyd"], ["cyd"])
    database.close()
