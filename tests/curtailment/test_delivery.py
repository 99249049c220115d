"""Cap sets on their way to gateways, through restarts, clock steps and changes to the network."""

from itertools import pairwise

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapChange, CapProgress
from fairamp_backend.curtailment.topology.model import PHASES, Limit, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.errors import InputError
from fairamp_shared.wire import CapReport, Refusal
from tests.curtailment.street import QUICK, START_MS, Street, homes

YEAR_MS = 365 * 86_400_000


@pytest.fixture
def street():
    street = Street([*homes(3), *homes(2, "h")], 20, nodes=[Node("f"), Node("h")])
    street.event(50, starts_ms=0)
    street.run(6)
    return street


def times_sent(street, gateway):
    return [second for second, name, _ in street.published if name == gateway]


def test_sets_are_renewed_well_before_they_lapse_and_not_more_often(street):
    street.run(100)
    assert all(15 <= later - earlier <= 21 for earlier, later in pairwise(times_sent(street, "g-f")))


def test_an_unacknowledged_set_is_resent_ever_more_slowly_and_reported():
    patient = replace(QUICK, response_s=90)
    street = Street([*homes(3), *homes(2, "h")], 20, nodes=[Node("f"), Node("h")], settings=patient)
    street.event(50, starts_ms=0)
    street.run(6)
    street.offline = {"g-h"}
    street.event(40, starts_ms=0)
    street.run(14)
    assert times_sent(street, "g-h") == [1, 7, 10, 16]
    assert ("caps_unacknowledged", "g-h") in street.conditions
    assert street.dispatcher.progress() == CapProgress(sent=5, acknowledged=3, met=3, dark=0)


def test_a_refused_cap_is_not_acknowledged(street):
    street.silent = {"f00"}
    street.run(13)
    street.dispatcher.acknowledge(
        "g-f", CapReport(*street.sets["g-f"].rank, refusals=(Refusal("protected", "f00"),))
    )
    assert [street.dispatcher.meter_view(meter).acknowledged for meter in ("f00", "f01")] == [False, True]


def test_a_gateway_that_lost_its_caps_gets_them_again(street):
    del street.sets["g-f"]
    street.dispatcher.acknowledge("g-f", CapReport(0, 0))
    assert street.run(1)[0] <= 50


@pytest.mark.parametrize("remembers", [True, False])
@pytest.mark.parametrize("clock_step_ms", [0, -YEAR_MS])
def test_a_restart_leaves_no_gap_in_the_caps(street, remembers, clock_step_ms):
    memory = street.dispatcher.memory(street.now_ms).encode() if remembers else None
    street.now_ms += clock_step_ms
    street.restart(memory)
    street.silent = set(street.demand_a)
    loads_a = street.run(5)
    street.silent = set()
    assert max(loads_a + street.run(40)) <= 50
    assert street.dispatcher.progress("e").sent == 5
    street.event(50, stopped_ms=0)
    street.run(15)
    assert street.caps == {}


def test_timers_survive_a_clock_that_steps_back(street):
    street.now_ms -= YEAR_MS
    street.event(80, starts_ms=0)
    assert street.run(6)[-1] == pytest.approx(80, rel=0.02)


def test_caps_that_lapsed_while_the_backend_was_away_are_not_revived(street):
    memory = street.dispatcher.memory(street.now_ms).encode()
    street.now_ms += 3_600_000
    street.sets, street.demand_a = {}, dict.fromkeys(street.demand_a, 3)
    street.restart(memory)
    street.run(1)
    assert street.caps == {}
    assert street.changes[-1][1] == CapChange("h01", None, ())


def test_a_higher_fence_is_never_overruled(street):
    street.offline = {"g-f"}
    street.dispatcher.acknowledge("g-f", CapReport(7, 1))
    street.run(30)
    assert ("outranked", "g-f") in street.conditions
    assert {cap_set.fence for _, _, cap_set in street.published} == {0}


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data.replace(b" 1\n", b" 2\n", 1), lambda _: b""]
)
def test_damaged_or_newer_memory_is_refused(street, damage):
    with pytest.raises(InputError, match="saved memory"):
        street.dispatcher.restore(damage(street.dispatcher.memory(street.now_ms).encode()), street.now_ms)


def test_a_running_dispatcher_takes_over_one_tree_with_its_caps():
    nodes = [Node(name, limits=(Limit(30),)) for name in "abc"]
    street = Street([home for name in "abc" for home in homes(3, name)], 20, nodes=nodes)
    street.run(5)
    successor = Dispatcher(Network(), QUICK, fence=2)
    successor.step(START_MS - 600_000)
    successor.set_network(Network(nodes[1:], [*homes(3, "b"), *homes(3, "c")]))
    successor.restore(street.dispatcher.memory(street.now_ms, "b").encode(), street.now_ms)
    decision = successor.step(street.now_ms)
    assert decision.cap_sets.keys() == {"g-b"}
    assert (decision.cap_sets["g-b"].caps, decision.cap_sets["g-b"].fence) == (street.sets["g-b"].caps, 2)


def test_meters_that_leave_or_become_protected_lose_their_caps(street):
    first, second, third = homes(3)
    changed = [
        replace(first, customer_class="protected"),
        replace(second, gateway="g-new"),
        replace(third, floor_a=12, phases=PHASES),
    ]
    street.network = Network([Node("f")], changed)
    street.dispatcher.set_network(street.network)
    street.event(50, starts_ms=0, stopped_ms=street.now_ms)
    street.changes.clear()
    street.run(1)
    assert {gateway: each.caps for gateway, each in street.sets.items()} == {
        "g-f": {"f02": (12, 12, 12)},
        "g-h": {},
        "g-new": {"f01": (10,)},
    }
    assert {change.meter for _, change in street.changes if change.cap_a is None} == {"f00", "h00", "h01"}
    street.run(100)
    assert max(times_sent(street, "g-h")) < 70


def test_an_empty_network_answers_every_query():
    dispatcher = Dispatcher(Network())
    assert dispatcher.node_view().load_a is None
    assert dispatcher.progress("any") == CapProgress(0, 0, 0, 0)
    assert dispatcher.preview(Event("e", 1, 0), START_MS).stage is None
    dispatcher.set_events([Event("e", 0, 0)])
    dispatcher.restore(dispatcher.memory(START_MS).encode(), START_MS)
    assert dispatcher.step(START_MS).cap_sets == {}
