import time

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, make_url, text

from fairamp_backend.database.engine import open_database
from fairamp_shared.errors import FairampError


def test_the_database_is_not_migrated_under_a_running_worker_of_an_earlier_release(postgres_server, tmp_path):
    url = postgres_server.new_database()
    engine = create_engine(make_url(url).set(drivername="postgresql+psycopg"))
    with engine.begin() as db:
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", "fairamp_backend.database:migrations")
        command.upgrade(config, "0003")
        db.execute(text("INSERT INTO workers VALUES ('old', :ms)"), {"ms": round(time.time() * 1000)})
    with pytest.raises(FairampError, match="worker old of an earlier release"):
        open_database(url, tmp_path)
    with engine.begin() as db:
        assert db.scalar(text("SELECT version_num FROM alembic_version")) == "0003"
        db.execute(text("UPDATE workers SET seen_ms = seen_ms - 60000"))
    open_database(url, tmp_path).close()
    engine.dispose()
