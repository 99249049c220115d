import contextlib
import json
import signal
import ssl
import subprocess

import httpx
import pytest
from msgspec.structs import replace

from fairamp_backend.broker.embedded import EmbeddedSettings
from fairamp_backend.certificates.authority import Authority
from fairamp_backend.certificates.expiry import expiry_warning
from fairamp_backend.installation.settings import BackendSettings, EnrolmentSettings
from fairamp_shared import codec
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.settings import convert_settings, load_settings
from fairamp_shared.wire import CapSet, Reading, ReadingBatch
from tests.support.backend import running_backend
from tests.support.mqtt import Peer
from tests.support.processes import FAIRAMP, free_port, program, run_fairamp, wait_for
from tests.support.scripted import ScriptedGateway, load_network, now_ms
from tests.support.stack import DEPLOY, BackendProcess, Certificates, SecureMosquitto


def admitted(broker):
    with contextlib.suppress(OSError), Peer(broker) as peer:
        return peer.admitted
    return False


def enrol(api, gateway, folder):
    answer = api.ok("POST", f"/gateways/{gateway}/enrolment")
    (folder / gateway).mkdir()
    for name, text in answer["files"].items():
        (folder / gateway / name).write_text(text)
    broker = convert_settings(answer["broker"], BrokerSettings, "enrolment", folder / gateway)
    wait_for(lambda: admitted(broker), f"{gateway} to be admitted")
    return broker


@pytest.fixture(params=["mosquitto", "embedded", "embedded with TLS"])
def api(request, tmp_path):
    certificates, settings = Certificates(tmp_path), {}
    with contextlib.ExitStack() as stack:
        if request.param == "mosquitto":
            broker = stack.enter_context(SecureMosquitto(tmp_path, certificates))
            settings["broker"] = certificates.login("_backend", broker.port)
            settings["enrolment"] = EnrolmentSettings(
                broker_port=broker.gateway_port, authority=certificates.folder
            )
        elif request.param == "embedded with TLS":
            files = (certificates.folder / name for name in ("broker.pem", "broker.key", "ca.pem"))
            settings["embedded_broker"] = EmbeddedSettings("127.0.0.1", free_port(), *files)
        running = stack.enter_context(running_backend(tmp_path / "data", **settings))
        running.reload_broker = lambda: (
            request.param == "mosquitto" and broker.process.send_signal(signal.SIGHUP)
        )
        load_network(running)
        yield running


def test_a_gateway_touches_nothing_of_anothers_and_is_shut_out_when_revoked(api, tmp_path):
    first, second = enrol(api, "g1", tmp_path), enrol(api, "g2", tmp_path)
    assert not admitted(replace(first, password="wrong", cert_file=None, key_file=None))
    with ScriptedGateway(first, "g1") as nosy, ScriptedGateway(second, "g2", {"s1": 30}) as other:
        for name in ("fairamp/v1/g2/down/caps", "fairamp/v1/+/up/+", "fairamp/workers/#", "#"):
            nosy.subscribe(name)
        nosy.publish(
            "fairamp/v1/g2/down/caps",
            codec.encode(CapSet(2**52, 1, now_ms(), 2**42, {"s1": (0.0,)})),
            retain=True,
        )
        nosy.publish(
            "fairamp/v1/g2/up/readings", codec.encode(ReadingBatch("s", 1, [Reading("s1", 1000, (99.0,))]))
        )
        batch = nosy.report([Reading("s1", 2000, (99.0,)), Reading("n1", 2000, (1.0,))])
        wait_for(lambda: nosy.stored(batch), "its own batch")
        api.ok("POST", "/events", {"node": "south", "value": 20})
        assert 15 < wait_for(other.live, "the true caps")["s1"] <= 20
        assert all(topic.startswith("fairamp/v1/g1/") for topic, _ in nosy.messages)
        assert api.backend.store.read(["s1", "n1"], 0, 3000).keys() == {"n1"}

    api.ok("DELETE", "/gateways/g1/enrolment")
    api.reload_broker()
    wait_for(lambda: not admitted(first), "the revoked gateway to be turned away")
    assert admitted(second)


def test_certificates_from_the_command_line(tmp_path):
    certificates = Certificates(tmp_path)
    ca, out = ("--ca", certificates.folder), ("--out", certificates.folder)
    assert "holds an authority already" in run_fairamp("cert", "init", *ca).stderr
    assert run_fairamp("cert", "issue", "old", *ca, *out).returncode == 0
    assert run_fairamp("cert", "renew", "old", *ca, "--out", tmp_path / "new").returncode == 0
    with SecureMosquitto(tmp_path, certificates) as broker:
        old = certificates.login("old", broker.gateway_port)
        new = replace(old, cert_file=tmp_path / "new/old.pem", key_file=tmp_path / "new/old.key")
        assert (
            admitted(old)
            and admitted(new)
            and not admitted(certificates.login("broker", broker.gateway_port))
        )
        assert run_fairamp("cert", "revoke", "old", "--keep-newest", *ca).stdout.startswith("Revoked: 1.")
        broker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: not admitted(old), "the old certificate to be refused")
        assert admitted(new)
    listed = json.loads(run_fairamp("cert", "list", "--json", *ca).stdout)["certificates"]
    assert [item["revoked"] for item in listed if item["name"] == "old"] == [False, True]


def test_certificates_that_run_out_raise_an_alarm_until_renewed_or_revoked(tmp_path):
    certificates = Certificates(tmp_path)
    authority = Authority(certificates.folder)
    for name, days in (("g1", 30), ("g2", 10), ("g3", 5), ("g3", 61)):
        authority.issue(name, days=days)
    with SecureMosquitto(tmp_path, certificates) as broker:
        login, enrolment = (
            certificates.login("_backend", broker.port),
            EnrolmentSettings(authority=certificates.folder),
        )
        with running_backend(tmp_path / "data", broker=login, enrolment=enrolment) as api:
            [alarm] = wait_for(lambda: api.read("/alarms")["items"], "the alarm")
            assert (alarm["kind"], api.read("/status")["problems"]) == ("certificates_expiring", {})
            assert '"g2" runs out' in alarm["detail"] and "and 1 more" in alarm["detail"]
    authority.issue("g1")
    authority.revoke("g2")
    assert expiry_warning(certificates.folder, now_ms()) is None
    assert "cannot be checked" in expiry_warning(tmp_path / "lost", now_ms())


def test_the_console_over_https(tmp_path):
    folder, port = Certificates(tmp_path).folder, free_port()
    http = {"port": port, "cert_file": folder / "broker.pem", "key_file": folder / "broker.key"}
    backend = BackendProcess(tmp_path / "backend", {"http": http, "embedded_broker": {"port": free_port()}})
    backend.port = port
    with (
        backend,
        httpx.Client(
            verify=ssl.create_default_context(cafile=folder / "ca.pem"), trust_env=False, timeout=60
        ) as client,
    ):
        client.get(f"https://127.0.0.1:{port}/healthz")
        token = (tmp_path / "backend/data/admin.token").read_text().strip()
        assert (
            "Secure"
            in client.post(f"https://127.0.0.1:{port}/api/v1/session", json={"token": token}).headers[
                "set-cookie"
            ]
        )


def test_the_example_settings_load_and_the_unit_verifies(tmp_path):
    assert load_settings(DEPLOY / "backend.toml", BackendSettings).enrolment.broker_port == 8883
    unit = tmp_path / "fairamp-backend.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/fairamp/bin/fairamp", FAIRAMP))
    result = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True, check=False
    )
    assert (result.returncode, [line for line in result.stderr.splitlines() if "fairamp" in line]) == (0, [])
