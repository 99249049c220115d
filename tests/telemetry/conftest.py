import contextlib

import pytest

from fairamp_backend.telemetry.opening import open_store
from tests.support.influx import Influx
from tests.support.influx_stand_ins import Influx2, Influx3


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def opened(tmp_path):
    """Opens a store from its settings, and closes it after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda settings: stack.enter_context(contextlib.closing(open_store(settings, tmp_path)))


@pytest.fixture
def influx2(influx):
    with Influx2(influx) as server:
        yield server


@pytest.fixture
def influx3(influx):
    with Influx3(influx) as server:
        yield server


@pytest.fixture(params=["sqlite", "influx", "influx2", "influx3"])
def store(request, opened):
    """SQLite, a real InfluxDB 1.x, and the stand-ins for 2.x and 3."""
    if request.param == "sqlite":
        return opened(None)
    server = request.getfixturevalue(request.param)
    return opened(server.new_database() if request.param == "influx" else server.settings)
