import contextlib

import pytest

from fairamp_backend.database.engine import open_database
from fairamp_backend.telemetry.opening import open_store
from tests.rewards.world import World, customer
from tests.support.migrated import start_migrated
from tests.telemetry.conftest import influx  # noqa: F401


@pytest.fixture
def world(request, tmp_path):
    """With the worked example's volunteer. The parameter "production" is PostgreSQL and InfluxDB."""
    url = settings = None
    if getattr(request, "param", "embedded") == "production":
        url = request.getfixturevalue("postgres_server").migrated_database()
        settings = request.getfixturevalue("influx").new_database()
    start_migrated(url, tmp_path)
    with (
        contextlib.closing(open_database(url, tmp_path)) as database,
        contextlib.closing(open_store(settings, tmp_path)) as store,
    ):
        yield World(database, store, [customer("v", "volunteer", 10), customer("n", node="south")])
