"""Gateways and backends are upgraded years apart: each as a process, with mosquitto and a Modbus meter."""

import contextlib
import sys

import pytest

from tests.support.backend import Api
from tests.support.processes import Server, free_port, wait_for
from tests.support.site import running_site
from tests.support.stack import toml

FAIRAMP = [sys.executable, "-m", "fairamp_shared.cli"]
LIMIT_A = 10


@pytest.fixture
def site(tmp_path):
    """The home draws 15 A and ignores its cap. Strictly, its second trip is a lock-out."""
    with running_site(tmp_path) as running:
        text = running.config.read_text()
        running.config.write_text(text.replace("reclose_s = 600", "reclose_s = 1, chances = 1"))
        yield running


def agent_at(site, environment):
    command = [*FAIRAMP, "edge", "run", "--config", site.config]
    return Server(command, site.config.with_name("agent.log"), env=environment)


@contextlib.contextmanager
def backend_at(site, environment):
    folder, port = site.config.parent, free_port()
    settings = {
        "data": "data",
        "http": {"port": port},
        "broker": {"host": "127.0.0.1", "port": site.broker.port},
        "step_s": 0.2,
        "control": {"settle_s": 1, "response_s": 15, "release_s": 1},
    }
    (folder / "backend.toml").write_text(toml(settings))
    command = [*FAIRAMP, "serve", "--config", folder / "backend.toml"]
    with Server(command, folder / "backend.log", port, env=environment):
        url = f"http://127.0.0.1:{port}"
        with Api(url) as api:
            api.get(f"{url}/healthz")
        with Api(url, (folder / "data/admin.token").read_text().strip()) as api:
            api.load("nodes", "node,parent\nfeeder,\n")
            api.load("customers", "meter,gateway,node,class\nm0,gw,feeder,normal\n")
            yield api


def readings(api):
    return api.read("/meters/m0/readings")


def start_shortage(api):
    wait_for(lambda: readings(api), "the first stored reading")
    api.ok("POST", "/events", {"node": "feeder", "value": LIMIT_A})


@pytest.mark.parametrize(("agent", "backend"), [("released", "present"), ("present", "released")])
def test_across_versions_caps_arrive_readings_are_stored_and_tripping_is_strict(
    site, versions, agent, backend
):
    with agent_at(site, versions[agent]) as process, backend_at(site, versions[backend]) as api:
        start_shortage(api)
        wait_for(lambda: any(each["state"] == "locked_out" for each in readings(api)), "the lock-out")
        assert (site.home.relay_operations, site.home.relay_closed) == (3, False)
        warned = [each for each in readings(api) if each["state"] == "warned"]
        assert warned[0]["current_a"] == [15]
        assert all(0 < each["cap_a"][0] <= LIMIT_A for each in warned)
        api.ok("POST", "/release")
        wait_for(lambda: site.home.relay_closed, "the supply to come back")
    assert "Traceback" not in process.output()
    assert "malformed" not in process.output()


def test_an_upgraded_agent_closes_the_relay_that_the_released_one_left_open(site, versions):
    site.config.write_text(site.config.read_text().replace("chances = 1", "chances = 0"))
    with backend_at(site, versions["released"]) as api, agent_at(site, versions["released"]) as released:
        start_shortage(api)
        wait_for(lambda: not site.home.relay_closed, "the lock-out")
        released.kill()
        api.ok("POST", "/release")
        with agent_at(site, versions["present"]) as upgraded:
            wait_for(lambda: site.home.relay_closed, "the supply to come back")
    assert "state_unreadable" not in upgraded.output()


def test_within_this_version_a_home_trips_only_when_listed_and_is_not_locked_out(site, versions):
    site.config.write_text(site.config.read_text().replace("chances = 1", "chances = 0"))
    with agent_at(site, versions["present"]), backend_at(site, versions["present"]) as api:
        start_shortage(api)
        dark = wait_for(
            lambda: [each for each in readings(api) if each["state"] in ("open", "locked_out")],
            "the trip",
            120,
        )
        assert (dark[0]["state"], dark[0]["cap_a"][0] > 0) == ("open", True)
        api.ok("POST", "/release")
        wait_for(lambda: site.home.relay_closed, "the supply to come back")
