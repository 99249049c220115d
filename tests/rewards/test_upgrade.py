"""Seasons that release 0.1.0 stored."""

import contextlib
import sqlite3
import tarfile

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, make_url, text
from sqlalchemy.exc import IntegrityError

from fairamp_backend.database.engine import open_database
from fairamp_backend.installation.backup import restore
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.accounts.store import page_of_accounts
from fairamp_backend.rewards.ledger import settlements
from fairamp_backend.rewards.ledger.parties import digest, load_parties
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.seasons import load_season
from fairamp_backend.telemetry.opening import open_store
from tests.support.data import REPOSITORY, unpack

LINES = "SELECT settlement, meter, line FROM reward_lines ORDER BY 1, 2"


def test_each_customer_gets_an_account_and_the_closed_ledger_stands(tmp_path):
    with tarfile.open(REPOSITORY / "tests/production/fixtures/0.1.0.tar.xz") as archive:
        unpack(archive, tmp_path)
    with contextlib.closing(sqlite3.connect(next((tmp_path / "backend").rglob("fairamp.db")))) as old:
        lines = old.execute(LINES).fetchall()
    restore(BackendSettings(data=tmp_path / "data"), tmp_path / "backend")
    with (
        contextlib.closing(open_database(None, tmp_path / "data")) as database,
        contextlib.closing(open_store(None, tmp_path / "data")) as store,
    ):
        with database.read() as db:
            assert lines and db.execute(text(LINES)).all() == lines
            accounts, total = page_of_accounts(db, "", 0, 10)
            assert total == len(accounts)
            (closing,) = [found for found in settlements.load_settlements(db) if found.state == "posted"]
            assert digest(load_parties(db, load_season(db, closing.season))) == closing.inputs
        assert [account.id for account in accounts] == ["meter-007", "meter-b", "meter-c", "meter-d"]
        preview = database.run(settlements.ask_for_preview, closing.season, closing.posted_ms + 1)
        work_out(database, store, preview)
        again = database.ask(settlements.load_settlement, preview)
    assert (again.summary.changed, again.measurements) == (0, closing.measurements)
    assert again.summary.amounts == closing.summary.amounts


def test_posted_lines_on_postgresql_pass_to_accounts_and_stay_frozen(postgres_server, tmp_path):
    url = postgres_server.new_database()
    engine = create_engine(make_url(url).set(drivername="postgresql+psycopg"))
    with engine.begin() as db:
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", "fairamp_backend.database:migrations")
        command.upgrade(config, "0003")
        for statement in (
            "INSERT INTO gateways (id) VALUES ('g')",
            "INSERT INTO customers VALUES ('m', 'Ada', 'm ada', 'g', 'north', 'L2', 77)",
            "INSERT INTO reward_lines VALUES (1, 'm', 'normal', 5, TRUE, 'as it was')",
            "INSERT INTO reward_settlements (id, season, kind, state, progress, started_ms, updated_ms) "
            "VALUES (1, 1, 'closing', 'posted', 1, 0, 0)",
        ):
            db.execute(text(statement))
    engine.dispose()
    with contextlib.closing(open_database(url, tmp_path)) as database:
        held = (
            "SELECT name, until_ms, line FROM reward_lines "
            "JOIN holdings USING (account) JOIN accounts ON id = account"
        )
        with database.read() as db:
            assert db.execute(text(held)).all() == [("Ada", 77, "as it was")]
        with pytest.raises(IntegrityError, match="never changes"), database.write() as db:
            db.execute(text("DELETE FROM reward_lines"))
