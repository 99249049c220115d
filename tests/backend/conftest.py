import pytest

from tests.support.backend import running_backend
from tests.support.scripted import ScriptedGateway, enrolled, load_network


@pytest.fixture
def api(tmp_path):
    """A backend on the embedded parts, with the small network loaded."""
    with running_backend(tmp_path) as running:
        load_network(running)
        yield running


@pytest.fixture
def either_api(tmp_path, database_url):
    """The same, once on SQLite and once on PostgreSQL."""
    with running_backend(tmp_path, database_url=database_url) as running:
        load_network(running)
        yield running


@pytest.fixture
def gateway(api):
    with ScriptedGateway(enrolled(api, "g1"), "g1", {"v1": 20, "n1": 30, "n2": 10, "p1": 15}) as scripted:
        yield scripted


@pytest.fixture(scope="module")
def shared_api(tmp_path_factory):
    """Like `api`, for the tests of one file that keep out of each other's way."""
    with running_backend(tmp_path_factory.mktemp("shared")) as running:
        load_network(running)
        yield running
