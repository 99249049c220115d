import threading

import pytest
from playwright.sync_api import expect

from fairamp_backend.console import routes
from tests.console.desk import Desk
from tests.support.backend import running_backend
from tests.support.browser import open_page
from tests.support.scripted import ScriptedGateway, enrolled, load_network

expect.set_options(timeout=60_000)


@pytest.fixture
def api(tmp_path):
    with running_backend(tmp_path / "backend") as running:
        load_network(running)
        yield running


@pytest.fixture
def desk():
    """Its zone is not UTC, so that a time sent without one shows."""
    with open_page(timezone_id="Europe/Berlin", viewport={"width": 1400, "height": 900}) as page:
        yield Desk(page)
        # Chromium logs each refused request, and the tests provoke some.
        assert [error for error in page.errors if not error.startswith("Failed to load resource")] == []


@pytest.fixture
def no_charts(monkeypatch, tmp_path):
    """For a test that only passes by charts which others draw. Plotly takes seconds to load."""
    stand_in = tmp_path / "plotly.min.js"
    stand_in.write_text("var Plotly = { async react() {}, purge() {} };")
    monkeypatch.setitem(routes._files(), stand_in.name, stand_in)


@pytest.fixture
def gateway(api):
    """It keeps reporting four obedient homes that want 75 A between them."""
    done = threading.Event()
    with ScriptedGateway(enrolled(api, "g1"), "g1", {"v1": 20, "n1": 30, "n2": 10, "p1": 15}) as scripted:

        def keep_reporting():
            while not done.wait(0.4):
                scripted.live()

        thread = threading.Thread(target=keep_reporting)
        thread.start()
        yield scripted
        done.set()
        thread.join()
