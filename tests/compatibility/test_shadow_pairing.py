"""A released gateway trips strictly and has a fallback cap, and shadow mode must set off neither."""

import sys

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_shared import codec, topics
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.wire import CapReport, ReadingBatch
from tests.support.backend import running_backend
from tests.support.mqtt import Peer
from tests.support.processes import Server, wait_for
from tests.support.site import running_site

CONTROL = ControlSettings(response_s=4, cap_life_s=3)


def test_a_released_gateway_of_an_installation_held_in_shadow_limits_nobody(versions, tmp_path):
    with running_site(tmp_path) as site:
        site.config.write_text("fallback_a = 2\n" + site.config.read_text())
        broker = BrokerSettings("127.0.0.1", site.broker.port)
        command = [sys.executable, "-m", "fairamp_shared.cli", "edge", "run", "--config", site.config]
        with Peer(broker, "#") as wire, Server(command, tmp_path / "agent.log", env=versions["released"]):

            def heard(channel, kind):
                return [codec.decode(each, kind) for each in wire.on(topics.topic("gw", channel))]

            with running_backend(tmp_path / "backend", broker=broker, control=CONTROL, shadow=True) as api:
                api.load("nodes", "node,parent\nfeeder,\n")
                api.load("customers", "meter,gateway,node,class\nm0,gw,feeder,normal\n")
                api.ok("POST", "/events", {"value": 1})
                wait_for(lambda: (api.read("/shadow")["present"] or {}).get("cut"), "the shadow's cut")
                wait_for(lambda: any(r.version for r in heard(topics.Channel.CAP_REPORT, CapReport)), "a set")
                assert "the settings file holds" in api.read("/shadow/exit")["obstacles"][0]

            wait_for(lambda: heard(topics.Channel.CAP_REPORT, CapReport)[-1].expired, "the last set to lapse")

            def readings():
                return {r for batch in heard(topics.Channel.READINGS, ReadingBatch) for r in batch.readings}

            before = len(readings())
            wait_for(lambda: len(readings()) > before + 1, "readings after the lapse")
            assert {(reading.cap_a, reading.state) for reading in readings()} == {(None, "free")}
            assert site.home.relay_operations == 0
