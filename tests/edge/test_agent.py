"""`fairamp edge run`, as a process."""

import os
import socket
import time

from fairamp_shared import codec, topics
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapSet, CloseOrder, Health, TimeReply, TimeRequest
from tests.support.mqtt import Peer
from tests.support.processes import FAIRAMP, Server, run_fairamp, wait_for


def agent_at(site, **options):
    command = [FAIRAMP, "edge", "run", "--config", site.config]
    return Server(command, site.config.with_name("agent.log"), **options)


class Operator(Peer):
    """Tells the time and sends caps."""

    def __init__(self, site):
        super().__init__(BrokerSettings(host="127.0.0.1", port=site.broker.port))
        self.client.message_callback_add(topics.topic("gw", Channel.TIME_REQUEST), self._tell_time)
        self.subscribe(topics.ALL_UPLINKS)

    def cap(self, version, caps, **fields):
        now_ms = round(time.time() * 1000)
        cap_set = CapSet(1, version, now_ms, now_ms + 600_000, caps, **fields)
        self.publish(topics.topic("gw", Channel.CAPS), codec.encode(cap_set), retain=True)

    def online(self):
        healths = self.on(topics.topic("gw", Channel.HEALTH))
        return codec.decode(healths[-1], Health).online if healths else None

    def _tell_time(self, _client, _data, message):
        reply = TimeReply(codec.decode(message.payload, TimeRequest).nonce, round(time.time() * 1000))
        self.publish(topics.topic("gw", Channel.TIME_REPLY), codec.encode(reply))


def test_a_killed_agent_leaves_its_will_and_the_next_recloses_its_relay(site):
    with Operator(site) as operator, agent_at(site) as agent:
        operator.cap(1, {"m0": (10,)})
        wait_for(lambda: not site.home.relay_closed and operator.online(), "the trip")
        agent.kill()
        wait_for(lambda: operator.online() is False, "the last will")
        operator.cap(2, {})
        assert not site.home.relay_closed
        agent.start()
        wait_for(lambda: site.home.relay_closed and operator.online(), "the reclose")
    assert site.home.relay_operations == 2


def test_with_its_files_lost_an_agent_leaves_a_relay_open_until_an_operator_orders_it_closed(site):
    state_folder = site.config.with_name("state")
    state_folder.mkdir()
    for name in ("state.json", "safeguards.json"):
        (state_folder / name).write_bytes(b"\xff" * 100)
    site.home.set_coil(0, False)
    with Operator(site) as operator, agent_at(site) as agent:
        wait_for(lambda: "switched_off" in agent.output(), "the fault")
        assert not site.home.relay_closed
        operator.cap(1, {}, close_orders=(CloseOrder("order-1", "m0"),))
        wait_for(lambda: site.home.relay_closed, "the closing")


def test_it_comes_back_to_a_broker_unaided_and_a_stop_leaves_the_home_lit(site):
    with agent_at(site) as agent:
        wait_for(lambda: "connected to" in agent.output(), "the first connection")
        site.broker.kill()
        site.broker.start()
        with Operator(site) as operator:
            operator.cap(1, {"m0": (0,)})
            wait_for(lambda: not site.home.relay_closed, "the disconnection")
            agent.stop()
            wait_for(lambda: operator.online() is False, "the last health")
    assert (agent.process.returncode, site.home.relay_closed) == (0, True)
    assert "Traceback" not in agent.output()


def test_the_watchdog_is_fed_with_no_broker_and_no_meter_and_a_second_agent_is_refused(site):
    site.broker.stop()
    site.home.dead = True
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(path := str(site.config.with_name("n")))
        systemd.settimeout(60)
        with agent_at(site, env={**os.environ, "NOTIFY_SOCKET": path}):
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            second = run_fairamp("edge", "run", "--config", site.config)
    assert second.returncode == 1
    assert "another agent" in second.stderr
