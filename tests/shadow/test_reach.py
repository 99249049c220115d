import random

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.reach import Reach, fit_to_send, with_life_support
from fairamp_backend.curtailment.topology.editing import edited
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Limit, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.wire import CapSet, CloseOrder, Notice, Reading

NODES = [Node("sub"), Node("a", "sub", limits=(Limit(30),)), Node("b", "sub", limits=(Limit(30),))]
HOMES = [Customer(f"m{i}", f"g{i % 2}", "ab"[i // 4]) for i in range(8)]
NETWORK = Network(NODES, [replace(HOMES[0], customer_class=CustomerClass.PROTECTED), *HOMES[1:]])
START = 1_800_000_000_000


@pytest.mark.parametrize("seed", range(4))
def test_whatever_moves_the_dispatcher_itself_decides_nothing_for_a_home_in_shadow(seed):
    """The homes ignore their caps, claim to have one, and the limit above them is deep."""
    rng, reach, network, shadow = random.Random(seed), Reach(), NETWORK, frozenset()
    dispatcher, sets, decided = Dispatcher(network, ControlSettings(response_s=15)), {}, set()
    dispatcher.set_events([Event("now", 60, START, node="sub"), Event("next", 9, START + 3_000_000)])
    for now_ms in range(START, START + 600_000, 5000):
        if rng.random() < 0.1:
            shadow = frozenset(rng.sample("ab", rng.randint(0, 2)))
        if rng.random() < 0.2:
            moved = replace(rng.choice(network.customers), node=rng.choice("ab"))
            network = edited(network, network.nodes, [moved], ())
        if (within_reach := reach.without(network, shadow)) is not dispatcher.network:
            dispatcher.set_network(within_reach)
        if rng.random() < 0.05:
            dispatcher.restore(dispatcher.memory(now_ms).encode(), now_ms)
        dispatcher.observe([Reading(each.meter, now_ms, (20,), cap_a=(7,)) for each in HOMES], now_ms)
        sets |= dispatcher.step(now_ms).cap_sets
        for cap_set in sets.values():
            named = {
                *cap_set.caps,
                *(cap_set.may_trip or ()),
                *(m for n in cap_set.notices for m in n.meters),
            }
            assert not {meter for meter in named if network.customer(meter).node in shadow}
            sent = fit_to_send(cap_set, network, shadow, with_life_support(network)) if shadow else cap_set
            assert set(sent.protected) <= {"m0"}
            decided |= named
        assert sets["g0"].protected.count("m0") == 1
    assert len(decided) == 7


def test_the_last_check_takes_a_home_in_shadow_out_of_every_part_of_a_set():
    both = ("m2", "m4")
    cap_set = CapSet(
        *(1, 2, 3, 4),
        caps=dict.fromkeys(both, (5,)),
        notices=(Notice("e", 1, 2, both), Notice("f", 1, 2, ("m2",))),
        may_trip=both,
        protected=("m0", "m2"),
        close_orders=(CloseOrder("c", "m2"), CloseOrder("d", "m4")),
    )
    assert fit_to_send(cap_set, NETWORK, {"a"}, with_life_support(NETWORK)) == CapSet(
        *(1, 2, 3, 4),
        caps={"m4": (5,)},
        notices=(Notice("e", 1, 2, ("m4",)),),
        may_trip=("m4",),
        protected=("m0",),
        close_orders=(CloseOrder("d", "m4"),),
    )


def test_with_nothing_in_shadow_the_network_is_used_as_it_is_and_in_shadow_an_edit_stays_an_edit():
    reach = Reach()
    assert reach.without(NETWORK, frozenset()) is NETWORK
    before = reach.without(NETWORK, {"a"})
    after = reach.without(edited(NETWORK, NETWORK.nodes, [replace(HOMES[1], floor_a=6)], ()), {"a"})
    assert after.edit.of_network == id(before)
