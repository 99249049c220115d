"""The gateway's core with simulated homes, a backend that stores and tells the time, and a clock of ours."""

import errno
from collections import defaultdict
from random import Random

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Host, LimiterOrder
from fairamp_edge.core.gateway import Gateway
from fairamp_edge.devices.ports import Sample
from fairamp_edge.storage.disk import MemoryDisk
from fairamp_shared import codec, topics, wire
from fairamp_shared.settings import convert_settings
from fairamp_shared.topics import Channel
from fairamp_simulators.meters.meter import SimulatedMeter

EPOCH_S = 1_800_000_000
COILS = {"relay": 0, "warning": 1, "circuit heater": 2, "circuit charger": 3}
UPLINKS = {
    Channel.READINGS: wire.ReadingBatch,
    Channel.CAP_REPORT: wire.CapReport,
    Channel.HEALTH: wire.Health,
    Channel.TIME_REQUEST: wire.TimeRequest,
}


def coil(name):
    return {"type": "coil", "address": COILS[name]}


def circuits(**charger):
    """The charger is second in the file, and first to be shed."""
    return [
        {"name": "heater", "priority": 2, "switch": coil("circuit heater")},
        {"name": "charger", "priority": 1, "switch": coil("circuit charger"), **charger},
    ]


class Card(MemoryDisk):
    """Counts its wear, can fill up, and loses in a power cut what was not synced."""

    def __init__(self):
        super().__init__()
        self.synced, self.written_bytes, self.syncs, self.full = {}, 0, 0, False

    def append(self, name, data):
        self._write(data)
        super().append(name, data)

    def sync(self, name):
        self.synced[name], self.syncs = self.size(name), self.syncs + 1

    def replace(self, name, data):
        self._write(data)
        super().replace(name, data)
        self.sync(name)

    def cut_power(self):
        for name, data in self.files.items():
            del data[self.synced.get(name, 0) :]

    def _write(self, data):
        if self.full:
            raise OSError(errno.ENOSPC, "No space left on device")
        self.written_bytes += len(data)


class Rig:
    """Homes are m0, m1, ...; `meter` adds keys to the table of each, and `settings` to the file."""

    def __init__(self, homes=1, phases=1, meter=None, online=True, **settings):
        source = {"type": "modbus", "profile": "sdm630", "tcp": "127.0.0.1"}
        table = {"source": source, "relay": coil("relay"), "warning": coil("warning"), **(meter or {})}
        meters = [{"id": f"m{number}", **table} for number in range(homes)]
        file = {"gateway": "gw", "state_folder": "state", "meters": meters, **settings}
        self.settings = convert_settings(file, GatewaySettings, "the test")
        self.now_s = self.booted_s = self.wall_error_s = self.version = 0
        self.homes = {each["id"]: SimulatedMeter(phases, clock=lambda: self.now_s) for each in meters}
        self.home, self.sample = self.homes["m0"], None
        self.disk, self.random, self.online, self.stores = Card(), Random(1), online, True
        self.heard, self.stored, self.limits, self.notices = defaultdict(list), {}, [], []
        self.restart()
        self.run(2)

    @property
    def time_ms(self):
        return round((EPOCH_S + self.now_s) * 1000)

    @property
    def supply(self):
        return self.gateway.homes["m0"].supply

    @property
    def health(self):
        return self.heard[Channel.HEALTH][-1]

    @property
    def report(self):
        return self.heard[Channel.CAP_REPORT][-1]

    @property
    def faults(self):
        return {fault.kind for fault in self.health.faults}

    def restart(self):
        """As after kill -9."""
        host = Host(
            self.disk,
            f"boot at {self.booted_s}",
            lambda: 20 + self.now_s - self.booted_s,
            lambda: EPOCH_S + self.now_s + self.wall_error_s,
        )
        self.gateway = Gateway(self.settings, host, Random(self.random.random()))
        self.link(self.online)

    def cut_power(self, seconds=1):
        self.disk.cut_power()
        self.booted_s = self.now_s = self.now_s + seconds
        self.restart()

    def link(self, online):
        self.online = online
        self.gateway.connected() if online else self.gateway.disconnected()

    def send(self, channel, message):
        payload = message if isinstance(message, bytes) else codec.encode(message)
        self.gateway.receive(topics.topic("gw", channel), payload)

    def cap(self, *cap_a, life_s=3600, age_s=0, **fields):
        """Every home alike. With no value, the caps are lifted. Returns the set."""
        self.version += 1
        issued_ms, caps = self.time_ms - age_s * 1000, dict.fromkeys(self.homes, cap_a) if cap_a else {}
        cap_set = wire.CapSet(1, self.version, issued_ms, issued_ms + life_s * 1000, caps, **fields)
        self.send(Channel.CAPS, cap_set)
        return cap_set

    def run(self, seconds, step_s=1):
        for _ in range(seconds // step_s):
            self.now_s += step_s
            for name, home in self.homes.items():
                if home.dead:
                    self.gateway.meter_failed(name, "no answer")
                else:
                    sample = Sample(home.current_a, (230.0,) * home.phases, home.power_w, home.import_wh)
                    self.gateway.observe(name, self.sample or sample)
            while self.act(self.gateway.tick()):
                pass

    def until(self, condition, most_s=4000):
        """The seconds that it took."""
        began_s = self.now_s
        while not condition():
            assert self.now_s - began_s < most_s, "it did not happen in time"
            self.run(1)
        return self.now_s - began_s

    def until_dark(self, most_s=4000):
        return self.until(lambda: not self.home.relay_closed, most_s)

    def until_lit(self, most_s=4000):
        return self.until(lambda: self.home.relay_closed, most_s)

    def act(self, effects):
        for order in effects.orders:
            self._carry_out(order)
        for topic, payload, _ in effects.messages:
            self._hear(topics.parse(topic)[1], payload)
        self.notices += [codec.decode(notice.payload, wire.HomeNotice) for notice in effects.home_notices]
        return bool(effects.orders)

    def _carry_out(self, order):
        home = self.homes[order.meter]
        if home.dead:
            self.gateway.order_failed(order, "no answer")
        elif isinstance(order, LimiterOrder):
            self.limits.append(order)
            self.gateway.order_done(order)
        else:
            if order.on is not None:
                home.set_coil(COILS[order.switch], order.on)
            self.gateway.order_done(order, home.coils[COILS[order.switch]])

    def _hear(self, channel, payload):
        message = codec.decode(payload, UPLINKS[channel])
        self.heard[channel].append(message)
        if channel is Channel.TIME_REQUEST:
            self.send(Channel.TIME_REPLY, wire.TimeReply(message.nonce, self.time_ms))
        elif channel is Channel.READINGS and self.stores:
            for reading in message.readings:
                assert self.stored.setdefault((reading.meter, reading.time_ms), reading) == reading
            self.send(Channel.STORED, wire.Stored(message.stream, [message.seq]))
