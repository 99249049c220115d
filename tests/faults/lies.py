"""Worlds in which, on top of the other faults, a value arrives on time and is wrong."""

from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import Limit, Node, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_edge.devices.ports import Sample
from fairamp_shared.wire import Reading
from tests.faults.world import World

LIES = ("spike", "frozen", "reversed", "scaled current", "scaled up", "scaled down", "stopped clock")
FLOORS_A = 25


class Liar:
    """What one meter shows in place of the truth, from `since_s` on."""

    def __init__(self, lie, chance):
        self.lie, self.chance, self.since_s = lie, chance, chance.randrange(25)
        self.factor = chance.choice((10, 100, 1000))
        self.frozen = self.stopped_ms = None

    def sample(self, true, now_s):
        (current_a,), power_w = true.current_a, true.power_w
        match self.lie if now_s >= self.since_s else None:
            case "spike" if self.chance.random() < 0.2:
                return replace(true, current_a=(self.chance.choice((140, 655.35, 6553.5)),), power_w=None)
            case "frozen":
                self.frozen = self.frozen or true
                return self.frozen
            case "reversed":
                return replace(true, current_a=(-current_a,), power_w=-power_w)
            case "scaled current":
                return replace(true, current_a=(current_a * self.factor,))
            case "scaled up":
                return replace(true, current_a=(current_a * self.factor,), power_w=power_w * self.factor)
            case "scaled down":
                return replace(true, current_a=(current_a / 5,), power_w=power_w / 5)
        return true

    def stamp(self, reading, now_s):
        if self.lie != "stopped clock" or now_s < self.since_s:
            return reading
        self.stopped_ms = self.stopped_ms or reading.time_ms
        return replace(reading, time_ms=self.stopped_ms)


class LyingHome(World):
    """Everybody keeps their cap, and the supply is enough for all the floors. So nobody need be dark."""

    def __init__(self, seed):
        self._lie = LIES[seed % len(LIES)]
        super().__init__(seed)

    def arrange(self):
        self.non_compliant = set()
        self.limit_a = self.demand_a[self.protected] + FLOORS_A + self.chance.uniform(1, 50)
        self.events = [Event("shortage", self.limit_a, 0)]
        self.liar = Liar(self._lie, self.chance)
        self.false_meter = self.chance.choice([self.protected, self.chance.choice(sorted(self.demand_a))])
        rated = [replace(each, rating_a=self.chance.choice((None, 100))) for each in self.network.customers]
        self.network = Network(self.nodes, rated)

    def measure(self, meter, current_a, voltage_v):
        true = super().measure(meter, current_a, voltage_v)
        return self.liar.sample(true, self.now_s) if meter == self.false_meter else true

    def observe(self, readings):
        super().observe(
            [self.liar.stamp(r, self.now_s) if r.meter == self.false_meter else r for r in readings]
        )


class LyingHead(LyingHome):
    nodes = (Node("feeder", head_meter="head", head_gateway="g-head"),)

    def arrange(self):
        super().arrange()
        self.false_meter = "head"
        # A head may be 15 % high and be believed, as losses.
        self.limit_a += 0.15 * (self.demand_a[self.protected] + FLOORS_A) + 2
        self.events = [Event("shortage", self.limit_a, 0)]

    def step(self):
        super().step()
        shown = self.liar.sample(Sample((self.load_a,), power_w=self.load_a * 230), self.now_s)
        self.observe([Reading("head", self.time_ms, shown.current_a, power_w=shown.power_w)])


class WrongCommand(World):
    """A sound shortage, until somebody sets a limit that would darken every home."""

    budget = DisconnectionBudget(homes=2, share=0)

    def arrange(self):
        self.limit_a = self.demand_a[self.protected] + FLOORS_A + self.chance.uniform(1, 50)
        self.events = [Event("shortage", self.limit_a, 0)]
        self.budgets = {None: self.budget}
        self.wrong_since_s = self.chance.randrange(1, 25)

    def step(self):
        if self.now_s == self.wrong_since_s:
            self._command()
        super().step()

    def _command(self):
        self.wrong_limit = (None, "wrong")
        match self.chance.choice(("zero", "unit", "shed", "standing")):
            case "zero":
                self.events.append(Event("wrong", 0, 0))
            case "unit":
                self.events.append(Event("wrong", self.limit_a * 230 / 1e6, 0, unit=Unit.KW))
            case "shed":
                self.events.append(Event("wrong", 1000, 0, kind=EventKind.SHED))
            case "standing":
                self.network = Network([Node("feeder", limits=(Limit(0),))], self.network.customers)
                self.dispatcher.set_network(self.network)
                self.wrong_limit = ("feeder", None)
        self.dispatcher.set_events(self.events)
