import contextlib
import gc

import pytest
from argon2 import PasswordHasher
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from fairamp_backend.access import users
from fairamp_backend.database.engine import open_database
from tests.support import quick
from tests.support.migrated import start_migrated
from tests.support.order import long_ones_first

quick.guard_servers()

from tests.support.postgres import postgres  # noqa: E402

# Seeded and untimed, so that a failure repeats and a slow machine causes none.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# Hypothesis would also draw literals from whichever of our modules a worker happens to have imported.
providers._get_local_constants = lambda: providers._local_constants
# A real hash takes a third of a second. The processes that tests start keep the real cost.
users._hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
# As in `fairamp serve`. By default, the collector would walk every imported library again and again.
gc.set_threshold(100_000, 20, 20)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that need a server")


def pytest_configure(config):
    quick.enabled = config.getoption("--quick")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items[:] = long_ones_first(items, config.workerinput["workercount"])


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    # Or a socket that an earlier test left open could fail one that takes warnings for errors.
    if item.get_closest_marker("filterwarnings"):
        gc.collect()
    return (yield)


@pytest.fixture(scope="session")
def postgres_server():
    with postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """Runs the test on both databases. None is SQLite, as in the backend's settings."""
    if request.param == "sqlite":
        return None
    return request.getfixturevalue("postgres_server").migrated_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_database_url(request):
    """The same, before any migration."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres_server").new_database()


@pytest.fixture
def database(database_url, tmp_path):
    start_migrated(database_url, tmp_path)
    with contextlib.closing(open_database(database_url, tmp_path)) as opened:
        yield opened
