import json
import tarfile
from pathlib import Path
from random import Random

import pytest

from fairamp_backend.installation.backup import restore
from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_edge.config import CircuitSettings, GatewaySettings, MeterSettings
from fairamp_edge.core.effects import Host
from fairamp_edge.core.gateway import Gateway
from fairamp_edge.devices.settings import CoilSwitch, ModbusSource
from fairamp_edge.storage.disk import MemoryDisk
from fairamp_shared import codec
from tests.support.backend import Api, running_backend
from tests.support.data import unpack
from tests.support.processes import free_port

ARCHIVES = sorted(Path(__file__).with_name("fixtures").glob("*.tar.xz"))


def holds(now, then):
    """Later versions may add keys, and nothing else."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return len(now) == len(then) and all(map(holds, now, then)) if isinstance(then, list) else now == then


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
        unpack(archive, tmp_path)
    return tmp_path


def test_a_backend_opens_what_was_stored(stored, caplog):
    restore(BackendSettings(data=stored / "data"), stored / "backend")
    portal = PortalSettings(port=free_port())
    with running_backend(stored / "data", "none", portal=portal) as running, Api(running.url) as api:
        if (stored / "link.txt").exists():
            page = api.get(f"http://127.0.0.1:{portal.port}{(stored / 'link.txt').read_text()}")
            assert (page.status_code, 'lang="fa"' in page.text) == (200, True)
        api.ok("POST", "/session", {"name": "night", "password": "only in this fixture"})
        for path, then in json.loads((stored / "answers.json").read_text()).items():
            assert then and holds(api.ok("GET", path), then), path
        assert [customer["meter"] for customer in api.read("/customers")["items"]] == ["007", "b", "c", "d"]
        assert [event["state"] for event in api.read("/events")["items"]] == [
            "active",
            "ended",
            "ended",
            "ended",
        ]
    assert "instead of from memory" not in caplog.text


def test_a_gateway_opens_what_was_stored(stored):
    source, relay = ModbusSource(tcp="127.0.0.1:1", profile="sdm120"), CoilSwitch(address=0)
    circuit = CircuitSettings(name="water heater", switch=CoilSwitch(address=2))
    meter = MeterSettings(id="007", source=source, relay=relay, circuits=(circuit,))
    settings, disk = GatewaySettings(gateway="gateway-1", state_folder=stored, meters=(meter,)), MemoryDisk()
    disk.files.update(
        {path.name: bytearray(path.read_bytes()) for path in (stored / "gateway").iterdir() if path.is_file()}
    )
    now_s = 0.0
    gateway = Gateway(settings, Host(disk, "a later boot", lambda: now_s, lambda: 0.0), Random(0))
    assert (gateway.homes["007"].held, "007" in gateway.control.caps.accepted.caps) == (
        ("circuit water heater",),
        True,
    )
    gateway.connected()
    sent = []
    while now_s < 120:
        now_s += 1
        sent += [payload for topic, payload, _ in gateway.tick().messages if topic.endswith("/readings")]
    assert {reading.meter for payload in sent for reading in codec.decode_batch(payload)[0].readings} == {
        "007"
    }
    assert not gateway.errors.counts
