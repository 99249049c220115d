"""On mosquitto: as deploy/ sets it up, and with one thing wrong at a time."""

import pytest
from msgspec.structs import replace

from fairamp_backend.certificates.authority import Authority
from fairamp_backend.checks.broker import check_broker
from fairamp_backend.checks.mqtt_probe import connected
from fairamp_backend.installation.settings import BackendSettings, EnrolmentSettings
from fairamp_shared.mqtt import BrokerSettings
from tests.checks.findings import faults
from tests.support.mosquitto import mosquitto
from tests.support.processes import free_port
from tests.support.stack import Certificates, SecureMosquitto

# A check that must fail waits this long for each message that never comes.
WAIT_S = 3


def prepare(folder):
    certificates = Certificates(folder)
    broker = SecureMosquitto(folder, certificates)
    enrolment = EnrolmentSettings("127.0.0.1", broker.gateway_port, certificates.folder)
    return (
        broker,
        certificates,
        BackendSettings(broker=certificates.login("_backend", broker.port), enrolment=enrolment),
    )


async def test_the_shipped_rules_pass_and_no_gateway_or_record_is_touched(tmp_path):
    broker, certificates, settings = prepare(tmp_path)
    certificates.issue("g1")
    issued = Authority(certificates.folder).issued()
    with broker:
        async with connected(certificates.login("g1", broker.gateway_port), 60) as gateway:
            findings = await check_broker(settings, None, 60)
            assert (faults(findings), findings[-1].check, gateway.link.sessions) == (
                {},
                "broker isolation",
                1,
            )
        assert Authority(certificates.folder).issued() == issued
        certificates.issue("fairamp-check")
        async with (
            connected(certificates.login("fairamp-check", broker.gateway_port), 60) as later,
            connected(settings.broker, 60) as backend,
        ):
            later.link.listen_to(["fairamp/v1/fairamp-check/down/+"])
            assert await backend.reaches(later, ["fairamp/v1/fairamp-check/down/time"])
            assert not any(later.received.values()), "a retained message was left behind"


@pytest.mark.parametrize(
    ("file", "right", "wrong", "name", "words"),
    [
        ("mosquitto.acl", "topic write fairamp/v1/+/down/+", "", "broker downlinks", "down/caps"),
        (
            "mosquitto.acl",
            "read fairamp/v1/+/up/+",
            "read fairamp/v1/+/up/time",
            "broker uplinks",
            "up/health,",
        ),
        ("mosquitto.acl", "topic readwrite fairamp/workers/#", "", "broker workers", "does not arrive"),
        ("mosquitto.acl", "pattern read ", "pattern readwrite ", "broker isolation", "can set caps ->"),
        ("mosquitto.conf", "acl_file", "#", "broker isolation", "name, write to the workers, set caps, read"),
        ("mosquitto.conf", "1048576", "65536", "broker size", "max_packet_size"),
        ("mosquitto.conf", "persistence false", "retain_available false", "broker retained", "retain_avail"),
    ],
)
async def test_a_broker_that_drops_or_passes_the_wrong_messages(tmp_path, file, right, wrong, name, words):
    broker, _, settings = prepare(tmp_path)
    path = next(tmp_path.rglob(file))
    path.write_text(path.read_text().replace(right, wrong))
    with broker:
        found = faults(await check_broker(settings, None, WAIT_S))
    assert words in found[name]


async def test_logins_and_addresses_that_cannot_work(tmp_path):
    broker, _, settings = prepare(tmp_path)
    (tmp_path / "other").mkdir()
    stranger = Certificates(tmp_path / "other").login("_backend", broker.port)
    with broker:
        for login, remedy in (
            (replace(settings.broker, port=free_port()), "broker runs"),
            (replace(settings.broker, host="localhost"), "names this host"),
            (replace(settings.broker, key_file=tmp_path / "absent"), "files that its settings name"),
            (stranger, "Give ca_file"),
        ):
            assert remedy in faults(await check_broker(replace(settings, broker=login), None, 60))["broker"]
        elsewhere = replace(settings, enrolment=replace(settings.enrolment, broker_port=free_port()))
        assert "[enrolment]" in faults(await check_broker(elsewhere, None, 60))["broker gateways"]


async def test_without_a_gateways_login_it_says_what_was_not_tried(tmp_path):
    with mosquitto(tmp_path) as broker:
        findings = await check_broker(BackendSettings(broker=BrokerSettings(port=broker.port)), None, 60)
    assert "broker size" in [finding.check for finding in findings]
    [found] = faults(findings).values()
    assert found.startswith("warning: a gateway's own rights were not tried")
