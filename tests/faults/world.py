"""The dispatcher and real gateway cores on a virtual clock, joined by a broker that does its worst."""

import heapq
import itertools
from random import Random

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Host
from fairamp_edge.core.gateway import Gateway
from fairamp_edge.devices.ports import Sample
from fairamp_shared import codec, topics, wire
from fairamp_shared.settings import convert_settings
from fairamp_shared.topics import Channel
from tests.edge.rig import EPOCH_S, Card

CONTROL = ControlSettings(silent_after_s=8, settle_s=2, response_s=8, release_s=4, turn_s=20, cap_life_s=24)
ENFORCEMENT = {"inrush_s": 1, "grace_s": 5, "reclose_s": 4, "lockout_s": 15, "restore_s": 3, "stale_s": 6}
CLASSES = ("volunteer", "normal", "protected", "normal", "sensitive", "normal")
YEAR_S = 31_536_000


class Site:
    """A gateway and its three homes. It is not told who is protected, so only the backend spares them."""

    def __init__(self, world, name, meters):
        self.world, self.name, self.disk, self.boots, self.booted_s = world, name, Card(), 0, 0
        source, relay = (
            {"type": "modbus", "profile": "sdm120", "tcp": "127.0.0.1"},
            {"type": "coil", "address": 0},
        )
        file = {"gateway": name, "state_folder": "", "report_s": 2, "enforcement": ENFORCEMENT}
        file["meters"] = [{"id": meter, "source": source, "relay": relay} for meter in meters]
        self.settings = convert_settings(file, GatewaySettings, "the simulation")
        self.lit, self.dead = dict.fromkeys(meters, True), set()
        self.wall_error_s, self.cut_off, self.recorded_before, self.core = 0, False, 0, None
        self.start()

    def start(self, power_cut=False):
        world = self.world
        self.recorded_before += self.core.outbox.recorded_readings if self.core else 0
        if power_cut:
            self.disk.cut_power()
            self.boots, self.booted_s = self.boots + 1, world.now_s
        host = Host(
            self.disk,
            f"boot {self.boots}",
            lambda: 9 + world.now_s - self.booted_s,
            lambda: EPOCH_S + world.now_s + self.wall_error_s,
        )
        self.core = Gateway(self.settings, host, Random(world.chance.random()))
        self.link(cut=self.cut_off)

    def link(self, cut):
        self.cut_off = cut
        if cut:
            self.core.disconnected()
            return
        self.core.connected()
        if (retained := self.world.retained.get(self.name)) is not None:
            self.world.post(topics.topic(self.name, Channel.CAPS), retained)

    def draw_a(self, meter):
        demand_a, cap_a = self.world.demand_a[meter], self.core.homes[meter].cap_a
        return self.lit[meter] * (
            min(demand_a, cap_a[0]) if cap_a and meter not in self.world.non_compliant else demand_a
        )

    def step(self):
        for meter in self.lit:
            if meter in self.dead:
                self.core.meter_failed(meter, "no answer")
            else:
                # The voltage serves as a serial number, by which a reading is followed to the store.
                voltage_v = 230 + next(self.world.serials) / 1e6
                self.core.observe(meter, self.world.measure(meter, self.draw_a(meter), voltage_v))
        while True:
            messages, orders, _ = self.core.tick()
            for topic, payload, _ in messages:
                self.world.post(topic, payload)
            for order in orders:
                self._carry_out(order)
            if not orders:
                return

    def _carry_out(self, order):
        if order.meter in self.dead:
            self.core.order_failed(order, "no answer")
            return
        self.lit[order.meter] = self.lit[order.meter] if order.on is None else order.on
        self.core.order_done(order, self.lit[order.meter])


class World:
    """Its meters tell the truth. See lies.py for those that do not."""

    nodes = (Node("feeder"),)

    def __init__(self, seed):
        self.chance = chance = Random(seed)
        self.now_s, self.backend_error_s, self.faulty, self.fence = 0, 0, True, 0
        self.serials, self._in_flight, self.retained, self.sent_sets, self.store = (
            itertools.count(),
            [],
            {},
            {},
            {},
        )
        customers = [
            Customer(f"m{n}", f"g{n // 3}", "feeder", ("L1",), CustomerClass(kind), 10)
            for n, kind in enumerate(CLASSES)
        ]
        self.network = Network(self.nodes, customers)
        self.demand_a = {customer.meter: round(chance.uniform(8, 30), 1) for customer in customers}
        self.non_compliant = set(chance.sample(sorted(self.demand_a), chance.choice((0, 0, 1))))
        self.protected = "m2"
        # Low enough, at times, for homes to take turns in the dark.
        others_a = sum(self.demand_a.values()) - self.demand_a[self.protected]
        self.limit_a = self.demand_a[self.protected] + chance.uniform(0.15, 0.9) * others_a
        self.events, self.memories = [Event("shortage", self.limit_a, 0)], []
        self.budgets, self.approvals, self.conditions = {}, [], set()
        self.arrange()
        self.start_backend(None)
        self.sites = {
            name: Site(self, name, [c.meter for c in customers if c.gateway == name]) for name in ("g0", "g1")
        }

    def arrange(self):
        """Change the shortage before it starts."""

    def measure(self, meter, current_a, voltage_v):
        return Sample((current_a,), (voltage_v,), current_a * 230)

    def observe(self, readings):
        self.dispatcher.observe(readings, self.time_ms)

    @property
    def load_a(self):
        return sum(site.draw_a(meter) for site in self.sites.values() for meter in site.lit)

    @property
    def dark(self):
        return {meter for site in self.sites.values() for meter, lit in site.lit.items() if not lit}

    @property
    def time_ms(self):
        return (EPOCH_S + self.now_s + self.backend_error_s) * 1000

    def start_backend(self, memory):
        self.fence += 1
        self.dispatcher = Dispatcher(self.network, CONTROL, self.fence, self.fence)
        self.dispatcher.set_events(self.events)
        self.dispatcher.set_budgets(self.budgets)
        self.dispatcher.set_approvals(self.approvals)
        if memory is not None:
            self.dispatcher.restore(memory, self.time_ms)

    def post(self, topic, payload):
        copies = self.chance.choices((0, 1, 2), (15, 75, 10))[0] if self.faulty else 1
        for _ in range(copies):
            late_s = self.chance.choice((1, 3, 10, 30)) if self.faulty and self.chance.random() < 0.15 else 0
            heapq.heappush(self._in_flight, (self.now_s + late_s, next(self.serials), topic, payload))

    def step(self):
        self.now_s += 1
        if self.faulty and self.chance.random() < 0.25:
            self._strike()
        while self._in_flight and self._in_flight[0][0] <= self.now_s:
            self._deliver(*heapq.heappop(self._in_flight)[2:])
        for site in self.sites.values():
            site.step()
        if self.dispatcher is not None and self.now_s % 2 == 0:
            decision = self.dispatcher.step(self.time_ms)
            self.conditions = {(condition.kind, condition.subject) for condition in decision.conditions}
            for gateway, cap_set in decision.cap_sets.items():
                self.sent_sets[gateway, cap_set.rank], self.retained[gateway] = cap_set, codec.encode(cap_set)
                self.post(topics.topic(gateway, Channel.CAPS), self.retained[gateway])

    def mend(self):
        self.faulty = False
        for site in self.sites.values():
            site.dead.clear()
            site.link(cut=False)

    def _strike(self):
        chance, site = self.chance, self.chance.choice(list(self.sites.values()))
        self.memories.append(self.dispatcher.memory(self.time_ms).encode())
        match chance.choice(("link", "link", "kill", "power", "meter", "wall", "backend", "backend's clock")):
            case "link":
                site.link(cut=not site.cut_off)
            case "kill" | "power" as how:
                site.start(power_cut=how == "power")
            case "meter":
                site.dead ^= {chance.choice(sorted(site.lit))}
            case "wall":
                site.wall_error_s = chance.choice((-YEAR_S, -3600, 3600, YEAR_S))
            case how:
                # A running backend keeps steady time, so its clock steps only when it restarts.
                self.backend_error_s += chance.choice((-3600, -20, 20, 3600)) * (how != "backend")
                self.start_backend(chance.choice((None, self.memories[-1], chance.choice(self.memories))))

    def _deliver(self, topic, payload):
        gateway, channel = topics.parse(topic)
        if self.sites[gateway].cut_off:
            return
        if channel.startswith("down"):
            self.sites[gateway].core.receive(topic, payload)
        elif self.dispatcher is not None and (answer := self._handle(gateway, channel, payload)):
            self.post(topics.topic(gateway, answer[0]), codec.encode(answer[1]))

    def _handle(self, gateway, channel, payload):
        if channel is Channel.TIME_REQUEST:
            return Channel.TIME_REPLY, wire.TimeReply(
                codec.decode(payload, wire.TimeRequest).nonce, self.time_ms
            )
        if channel is Channel.CAP_REPORT:
            self.dispatcher.acknowledge(gateway, codec.decode(payload, wire.CapReport))
        elif channel is Channel.READINGS:
            batch = codec.decode(payload, wire.ReadingBatch)
            self.observe(batch.readings)
            for reading in batch.readings:
                self.store.setdefault((reading.meter, reading.time_ms), set()).add(reading.voltage_v)
            return Channel.STORED, wire.Stored(batch.stream, [batch.seq])
        return None
