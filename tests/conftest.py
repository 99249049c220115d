import contextlib

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from fairamp_backend.database.engine import open_database
from tests.support import quick

quick.guard_servers()

from tests.support.postgres import postgres  # noqa: E402

# Seeded and untimed, so that a failure repeats and a slow machine causes none.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# Hypothesis would also draw literals from whichever of our modules a worker happens to have imported.
providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip the tests that need a server")


def pytest_configure(config):
    quick.enabled = config.getoption("--quick")


@pytest.fixture(scope="session")
def postgres_server():
    with postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """Runs the test on both databases. None is SQLite, as in the backend's settings."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres_server").new_database()


@pytest.fixture
def database(database_url, tmp_path):
    with contextlib.closing(open_database(database_url, tmp_path)) as opened:
        yield opened
