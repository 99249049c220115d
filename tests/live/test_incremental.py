"""Random changes, checked and taken up a part at a time, against the whole network read afresh."""

import random
from collections import Counter
from copy import copy

import numpy as np
import pytest
from msgspec.structs import replace
from sqlalchemy import select

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.publish.notices import notices_by_gateway
from fairamp_backend.curtailment.topology.editing import edited
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Limit, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.numbering import NEW, former_homes, former_legs
from fairamp_backend.database import rows
from fairamp_backend.live.territory import TerritoryReader
from fairamp_backend.registry import search
from fairamp_backend.registry.accounts.moves import put_account
from fairamp_backend.registry.accounts.schema import accounts
from fairamp_backend.registry.accounts.store import page_of_accounts
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.network import NamedCustomer, load_network
from fairamp_backend.registry.search import CustomerFilter
from fairamp_backend.registry.trees import roots_of_gateways, roots_of_nodes
from fairamp_shared.errors import InputError
from fairamp_shared.wire import Reading

NODES = [Node("a"), Node("b"), Node("a1", "a"), Node("a2", "a"), Node("b1", "b")]
METERS = [f"m{number}" for number in range(14)]
SOON = Event("soon", 50, 90_000, node="a")
GATEWAYS = ["g1", "g2", "g3", "g4", "g5"]


def varied(chance, customer):
    options = {
        "gateway": GATEWAYS,
        "node": [node.id for node in NODES],
        "phases": [("L1",), ("L2",), PHASES],
        "customer_class": list(CustomerClass),
        "offer_a": [0, 4],
        "floor_a": [2, 5, 15],
        "rating_a": [40, 63],
    }
    fields = chance.sample(sorted(options), chance.randint(1, 2))
    return replace(customer, **{field: chance.choice(options[field]) for field in fields})


def random_changes(chance, network):
    if chance.random() < 0.2:
        node = chance.choice(NODES[2:])
        head = chance.choice(
            [(None, None), (None, None), (chance.choice(["h", "m0"]), chance.choice(GATEWAYS))]
        )
        limits = chance.choice([(), (Limit(50),)])
        return Changes(
            nodes=[Node(node.id, chance.choice(["a", "b", node.parent]), node.kind, limits, *head)]
        )
    if chance.random() < 0.15 and network.customers:
        return Changes(removed_meters=[chance.choice(network.customers).meter])
    customers = []
    for meter in chance.sample(METERS, chance.randint(1, 2)):
        new = Customer(meter, chance.choice(GATEWAYS), chance.choice(NODES).id, rating_a=63)
        customers.append(NamedCustomer(varied(chance, network.customer(meter) or new)))
    return Changes(customers=customers)


def is_valid_as_a_whole(network, changes):
    nodes = network.nodes | {node.id: node for node in changes.nodes}
    customers = {each.meter: each for each in network.customers if each.meter not in changes.removed_meters}
    customers |= {named.customer.meter: named.customer for named in changes.customers}
    try:
        roots_of_gateways(Network(nodes.values(), customers.values()))
    except InputError:
        return False
    return True


def described(network):
    """All that control reads of it, by meter, so that the order does not count."""
    legs = network.legs
    columns = (legs.slot, legs.customer_class, legs.offer_a, legs.floor_a, network.rating_a)
    by_meter = {}
    for meter, number in network.index.items():
        own = network.legs_of(meter)
        assert set(legs.customer[own]) == {number}
        gateways = {network.gateways[each] for each in network.leg_gateway[own]}
        by_meter[meter] = network.customers[number], gateways, [column[own].tolist() for column in columns]
    assert np.all(np.diff(legs.customer_class[legs.by_class.order]) >= 0)
    assert sorted(network.index, key=network.index.get) == [each.meter for each in network.customers]
    tables = network.legs_by_slot.tolist(), network.homes_by_row.tolist()
    return by_meter, network.nodes, network.tree.ids, set(network.heads), network.gateways, tables


def test_a_worker_that_reads_only_changes_has_its_own_trees_as_they_are_stored(database):
    chance, reader, roots, refused = random.Random(1), TerritoryReader(), {"a"}, 0
    database.run(apply_changes, Changes(nodes=NODES), 0)
    for now_ms in range(1000, 160_000, 1000):
        whole = database.ask(load_network, now_ms)
        changes = random_changes(chance, whole)
        if is_valid_as_a_whole(whole, changes):
            database.run(apply_changes, changes, now_ms)
        else:
            refused += 1
            with pytest.raises(InputError):
                database.run(apply_changes, changes, now_ms)
        if chance.random() < 0.1:
            roots = chance.choice([{"a"}, {"b"}, {"a", "b"}, set()])
        if chance.random() < 0.3:
            continue
        with database.snapshot() as db:
            territory = reader.read(db, roots, False, now_ms)
        whole = database.ask(load_network, now_ms)
        own = {node for node, root in roots_of_nodes(whole).items() if root in roots}
        expected = Network(map(whole.nodes.get, own), (each for each in whole.customers if each.node in own))
        assert described(territory.network) == described(expected)
        assert territory.gateways.own == {
            name for name, root in roots_of_gateways(whole).items() if root in roots
        }
        for kind in CustomerClass:
            _, total = database.ask(
                search.page_of_customers, now_ms, CustomerFilter(customer_class=kind), 0, 1
            )
            assert total == sum(each.customer_class is kind for each in whole.customers)
    assert 20 < refused < 100


@pytest.mark.parametrize("seed", range(4))
def test_an_edit_sends_the_sets_that_a_whole_new_network_would(seed):
    chance = random.Random(seed)
    network = Network(
        NODES, [Customer(meter, GATEWAYS[n % 3], "a1", rating_a=63) for n, meter in enumerate(METERS)]
    )
    quick, slow = Dispatcher(network), Dispatcher(network)
    held, kinds = {quick: {}, slow: {}}, Counter()
    for now_ms in range(1000, 60_000, 1000):
        for _ in range(chance.randint(1, 3)):
            meter, leaving = chance.sample(METERS, 2)
            customer = varied(chance, network.customer(meter) or Customer(meter, "g1", "a1", rating_a=63))
            nodes = network.nodes
            if chance.random() < 0.1:
                nodes = nodes | {"a1": Node("a1", chance.choice("ab"))}
            network = edited(network, nodes, [customer], [leaving] if chance.random() < 0.2 else ())
            kinds[network.index is quick.network.index] += 1
            quick.set_network(network)
            slow.set_network(_without_its_edit(network))
        readings = [Reading(each.meter, now_ms, (chance.uniform(18, 22),)) for each in network.customers]
        for dispatcher, sets in held.items():
            dispatcher.set_events([Event("e", 120, 0), SOON])
            dispatcher.observe(readings, now_ms)
            for gateway, cap_set in dispatcher.step(now_ms).cap_sets.items():
                sets[gateway] = (
                    cap_set.caps,
                    set(cap_set.protected or ()),
                    [set(each.meters) for each in cap_set.notices],
                )
        assert held[quick] == held[slow]
        kinds["notices"] += any(notices for _, _, notices in held[quick].values())
        for gateway, (_, _, notices) in held[quick].items():
            soon = notices_by_gateway(network, [SOON]).get(gateway, ())
            assert notices == [set(each.meters) for each in soon]
        assert quick.memory(now_ms).encode() == slow.memory(now_ms).encode()
    assert min(kinds[True], kinds[False]) > 20
    assert any(caps for caps, _, _ in held[quick].values())
    assert kinds["notices"]


@pytest.mark.parametrize("seed", range(4))
def test_homes_and_legs_are_found_in_any_earlier_network(seed):
    chance, networks = random.Random(seed), [Network(NODES)]
    for _ in range(60):
        network, (leaving, *meters) = networks[-1], chance.sample(METERS, 3)
        changed = [varied(chance, network.customer(each) or Customer(each, "g1", "a1")) for each in meters]
        network = edited(network, network.nodes, changed, [leaving])
        old = chance.choice(networks)
        networks.append(network)
        assert former_homes(network, old).tolist() == [
            old.index.get(each.meter, NEW) for each in network.customers
        ]
        former = former_legs(network, old)
        for meter in network.index:
            before = range(len(old.legs))[old.legs_of(meter)] if meter in old.index else [NEW]
            own = former[network.legs_of(meter)].tolist()
            assert own == [*before, *before, *before][: len(own)]


def test_a_customer_who_leaves_changes_the_number_of_one_other():
    network = Network(NODES, [Customer(meter, "g1", "a1") for meter in METERS])
    index = edited(network, network.nodes, (), ["m0"]).index
    assert index.items() - network.index.items() == {("m9", 0)}


def _without_its_edit(network):
    other = copy(network)
    other.edit, other.serials = None, network.with_only(network.customers).serials
    return other


@pytest.mark.parametrize("few_matches", [3, 100])
def test_every_page_of_customers_is_a_slice_of_them_all(database, monkeypatch, few_matches):
    monkeypatch.setattr(rows, "_FEW_MATCHES", few_matches)
    customers = [NamedCustomer(Customer(f"m{number}", "g1", "a1")) for number in range(9)]
    database.run(apply_changes, Changes(NODES, customers), 0)
    database.run(apply_changes, Changes(removed_meters=["m3", "m4", "never"]), 1)
    database.run(apply_changes, Changes(customers=customers[2:4]), 2)
    present = [f"m{number}" for number in range(9) if number != 4]
    for wanted in (
        CustomerFilter(),
        CustomerFilter("m", "a"),
        CustomerFilter(customer_class=CustomerClass.NORMAL),
    ):
        for offset in range(11):
            found, total = database.ask(search.page_of_customers, 3, wanted, offset, 3)
            assert ([each.customer.meter for each in found], total) == (present[offset : offset + 3], 8)


def test_the_number_of_accounts_follows_every_way_in_which_they_come_and_go(database):
    chance = random.Random(2)
    database.run(apply_changes, Changes(NODES), 0)
    for now_ms in range(1, 60):
        if chance.random() < 0.2:
            database.run(put_account, chance.choice("ABCDEFGH"), "Named", now_ms)
        named = [
            NamedCustomer(
                Customer(meter, "g1", "a1"),
                chance.choice("xxy"),
                chance.choice([None, None, None, *"ABCDEFGH"]),
            )
            for meter in chance.sample(METERS, 2)
        ]
        database.run(apply_changes, Changes(customers=named), now_ms)
        stored = database.ask(lambda db: db.execute(select(accounts).order_by(accounts.c.id)).all())
        offset = chance.randrange(len(stored) + 2)
        found, total = database.ask(page_of_accounts, "", offset, 3)
        assert ([each.id for each in found], total) == (
            [row.id for row in stored[offset : offset + 3]],
            len(stored),
        )
    assert any(row.former_id for row in stored)
