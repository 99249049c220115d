import contextlib
import logging

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import make_url, text

import fairamp_backend.api.app  # noqa: F401 (It imports every module that declares a table.)
from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.database.engine import DatabaseError, open_database
from fairamp_backend.database.schema import metadata
from fairamp_backend.installation.backup import back_up, restore
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live import alarms
from fairamp_backend.live.schema import alarms as alarm_table
from fairamp_backend.records.caps import CapRecord, changes_until, forget_before
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.registry.search import CustomerFilter, page_of_customers
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts


def test_the_migrations_build_the_tables_that_the_code_declares(database):
    with database.read() as db:
        differences = compare_metadata(MigrationContext.configure(db), metadata)
    # These are not declared, because a database may lack them.
    optional = ["ix_accounts_by_text", "ix_customers_by_text"] if db.dialect.name == "postgresql" else []
    assert sorted((kind, index.name) for kind, index in differences) == [
        ("remove_index", each) for each in optional
    ]


def test_a_role_that_may_add_no_extension_does_without_the_search_indexes(postgres_server, tmp_path, caplog):
    def of_a_modest_role():
        url = postgres_server.new_database()
        with psycopg.connect(url, autocommit=True) as admin:
            role = admin.info.dbname
            admin.execute(f"CREATE ROLE {role} LOGIN; GRANT ALL ON SCHEMA public TO {role}")
        return make_url(url).set(username=role).render_as_string(hide_password=False)

    new, backed_up, restored = of_a_modest_role(), postgres_server.new_database(), of_a_modest_role()
    smith = Changes([Node("n")], [NamedCustomer(Customer("m", "g", "n"), "Smith")])
    for url in (new, backed_up):
        with contextlib.closing(open_database(url, tmp_path)) as database:
            database.run(apply_changes, smith, 0)
    back_up(BackendSettings(data=tmp_path / "old", database_url=backed_up), tmp_path / "backup")
    restore(BackendSettings(data=tmp_path / "new", database_url=restored), tmp_path / "backup")

    for url in (new, restored):
        with contextlib.closing(open_database(url, tmp_path)) as database:
            assert database.ask(page_of_customers, 1, CustomerFilter("mit"), 0, 10)[1] == 1
    assert caplog.text.count("pg_trgm cannot be used") == 2


def test_a_database_from_a_later_version_is_refused(database, database_url, tmp_path):
    with database.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(FairampError, match="revision 9999, from a later Fairamp"):
        open_database(database_url, tmp_path)


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "fairamp.db").write_text("not a database" * 100)
    with pytest.raises(DatabaseError, match=r"fairamp\.db: cannot be opened"):
        open_database(None, tmp_path)


async def test_old_caps_are_forgotten_and_later_ones_kept(database):
    record = CapRecord(database, ErrorCounts(logging.getLogger()))
    for time_ms in (1000, 2000, 3000):
        record.add(time_ms, [CapChange("m1", (time_ms / 100,), ())])
    await record.flush()
    database.run(forget_before, 2000)
    assert [change.cap_a for _, change in database.ask(changes_until, "m1", 9000, 9)] == [(30,), (20,)]


def test_only_old_alarms_that_are_over_and_acknowledged_are_forgotten(database):
    keys = {
        name: alarms.AlarmKey("relay_stuck", "meter", name) for name in ("old", "unseen", "recent", "lasting")
    }
    database.run(alarms.reconcile, "w", dict.fromkeys(keys.values(), ""), 1000)
    for number in (1, 3, 4):
        database.run(alarms.acknowledge, number, "night", 1500)
    database.run(alarms.reconcile, "w", {keys["recent"]: "", keys["lasting"]: ""}, 2000)
    database.run(alarms.reconcile, "w", {keys["lasting"]: ""}, 4000)
    database.run(alarms.forget_alarms_before, 3000)
    with database.read() as db:
        assert {row.subject for row in db.execute(alarm_table.select())} == {"unseen", "recent", "lasting"}
