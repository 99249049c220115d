"""Random networks, demand, events, edits and restarts: what must hold whatever happens."""

import random

import msgspec
import pytest

from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Limit, Node, Unit
from fairamp_backend.curtailment.topology.network import Network
from tests.curtailment.street import Street

pytestmark = pytest.mark.filterwarnings("error")


def random_network(chance):
    nodes = [
        Node(
            f"n{i}",
            f"n{chance.randrange(i)}" if i > 1 else None,
            limits=(Limit(chance.uniform(20, 90)),) * chance.randrange(2),
        )
        for i in range(4)
    ]
    customers = [
        Customer(
            f"m{i}",
            f"g{chance.randrange(3)}",
            f"n{chance.randrange(4)}",
            chance.choice([PHASES, *zip(PHASES)]),
            chance.choice(list(CustomerClass)),
            chance.choice([0, 5, 15]),
            chance.choice([3, 5, 7.33]),
        )
        for i in chance.sample(range(16), 14)
    ]
    return nodes, customers


def disturb(street, chance):
    street.demand_a.update({f"m{i}": chance.uniform(-5, 25) for i in chance.sample(range(16), 6)})
    street.silent = {f"m{i}" for i in range(16) if chance.random() < 0.1}
    street.event(
        chance.uniform(0, 30),
        f"e{chance.randrange(2)}",
        node=chance.choice([None, "n0", "n3"]),
        phase=chance.choice([None, *PHASES]),
        unit=chance.choice(list(Unit)),
        kind=chance.choice(list(EventKind)),
        ends_ms=street.now_ms + chance.randrange(1, 60_000),
    )
    if chance.random() < 0.2:
        street.network = Network(*random_network(chance))
        street.dispatcher.set_network(street.network)
    if chance.random() < 0.2:
        street.restart(street.dispatcher.memory(street.now_ms).encode())


@pytest.mark.parametrize("seed", [*range(10), 49, 87])
def test_floors_protection_limits_and_release(seed):
    chance = random.Random(seed)
    nodes, customers = random_network(chance)
    street = Street(customers, 10, nodes=nodes, period_s=1)
    street.demand_a = {f"m{i}": 10 for i in range(16)}
    for _ in range(10):
        disturb(street, chance)
        dispatcher = street.dispatcher
        msgspec.json.encode([dispatcher.node_views(), dispatcher.preview(Event("p", 9, 0), street.now_ms)])
        street.run(chance.randrange(1, 20))
        for customer in street.network.customers:
            view = dispatcher.meter_view(customer.meter)
            if view.cap_a is not None:
                assert view.cap_a == street.sets[customer.gateway].caps[customer.meter]
                assert customer.customer_class != "protected"
                assert all(a in (None, 0) or a >= customer.floor_a for a in view.cap_a)

    street.silent = set()
    street.run(25)
    for view in street.dispatcher.node_views():
        if ("unresolved", view.node or "") not in street.conditions:
            assert (view.utilisation or 0) <= 1.001
    street.demand_a = dict.fromkeys(street.demand_a, 0.5)
    street.dispatcher.set_events([])
    street.run(100)
    assert street.caps == {}
