import json
import re
import signal
from collections import Counter

import httpx
import psutil
import pytest

from tests.support.backend import Api
from tests.support.data import public_data
from tests.support.influx import Influx
from tests.support.mosquitto import mosquitto
from tests.support.processes import FAIRAMP, Server, run_fairamp, wait_for


def outcome_of(*arguments):
    result = run_fairamp("demo", "--port", 0, "--seconds", 30, "--json", *arguments, timeout=200)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def assert_shortage_was_shared(outcome, homes):
    assert outcome["meters"] == homes
    # The load is that of one instant. Steered close to the limit, it passes it briefly when demand jumps.
    assert outcome["demand_a"] > 1.08 * outcome["limit_a"] >= outcome["load_a"] > 0.5 * outcome["limit_a"]
    assert outcome["dark_meters"] <= 0.02 * homes
    assert outcome["readings_stored"] == outcome["readings_sent"] > 5 * homes


def test_measured_homes_on_the_embedded_parts():
    profiles = public_data("households/swiss_269_homes_kwh.csv")
    assert_shortage_was_shared(outcome_of("--profiles", profiles, "--unit", "kWh"), 269)


def test_generated_homes_and_a_lying_meter_on_mosquitto_and_influxdb(tmp_path):
    with mosquitto(tmp_path) as broker, Influx(tmp_path) as influx:
        store = influx.new_database()
        login = "".join(
            f'{key} = "{getattr(store, key)}"\n' for key in ("url", "database", "username", "password")
        )
        (tmp_path / "parts.toml").write_text(f"[broker]\nport = {broker.port}\n[influx]\n{login}")
        outcome = outcome_of("--config", tmp_path / "parts.toml", "--lying-meter")
        assert_shortage_was_shared(outcome, 100)
        assert outcome["dark_meters"] == 0
        assert "gateway-1" in broker.output()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_it_prints_its_links_and_leaves_no_process_behind(tmp_path, monkeypatch, how):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with Server([FAIRAMP, "demo", "--port", 0], tmp_path / "log") as demo:
        [(url, token)] = wait_for(
            lambda: re.findall(r"(http://\S+)/#token=(\S+)", demo.output()), "the link", 120
        )
        with Api(url, token) as api:
            homes = api.read("/customers", limit=500)["items"]
            assert Counter(home["customer_class"] for home in homes) == {
                "volunteer": 30,
                "normal": 58,
                "sensitive": 10,
                "protected": 2,
            }
            assert {tuple(home["phases"]) for home in homes} == {("L1",), ("L2",), ("L3",)}
            assert api.read("/status")["simulated"]
            [household] = re.findall(r"http://\S+/h/\S+", demo.output())
            assert "You are using" in httpx.get(household, trust_env=False).text
            notices = wait_for(lambda: api.read("/messages", kind="notice", limit=500)["items"], "notices")
            assert {notice["state"] for notice in notices} == {"recorded"}
        children = psutil.Process(demo.process.pid).children(recursive=True)
        assert len(children) >= 5  # The broker and four agents.
        demo.stop(how)
        wait_for(
            lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children),
            "its processes to end",
        )
    if how is signal.SIGINT:
        assert (demo.process.returncode, "Traceback" in demo.output()) == (0, False)
        assert not list(tmp_path.glob("fairamp-demo-*"))
