"""A relay opens only while that helps."""

from collections import Counter
from itertools import pairwise

from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import PHASES, Customer, Limit, Node, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.wire import CloseOrder, SupplyState
from tests.curtailment.street import QUICK, Street, homes


def ignoring(street, **demand_a):
    """These homes draw what they like. Their relays open once they have been listed for three seconds."""
    street.demand_a.update(demand_a)
    street.opened, listed_since_s = set(), {}

    def behave(meter, want_a):
        if meter not in street.listed:
            listed_since_s.pop(meter, None)
        elif street.seconds - listed_since_s.setdefault(meter, street.seconds) >= 3:
            street.opened.add(meter)
            return 0, SupplyState.OPEN
        return want_a, SupplyState.WARNED

    for meter in demand_a:
        street.behaviour[meter] = lambda want, cap, meter=meter: behave(meter, want)


def limited(limit_a, count=10, **options):
    street = Street(homes(count), 20, period_s=1, **options)
    street.event(limit_a)
    return street


def test_a_home_over_its_cap_is_not_cut_while_the_limit_holds():
    street = limited(100)
    ignoring(street, f00=25)
    assert street.run(200)[-1] <= 100
    assert street.caps["f00"][0] < 25
    assert not street.opened


def test_as_few_are_cut_as_will_do_and_those_furthest_over_first():
    street = limited(70)
    ignoring(street, f00=9, f01=30, f02=12, f03=8)
    street.run(60)
    assert street.opened == {"f01"}


def test_only_homes_under_the_exceeded_limit_are_cut():
    nodes = [Node("f", limits=(Limit(200),)), Node("t", "f", limits=(Limit(20),))]
    street = Street([*homes(10), *homes(3, "t")], 20, nodes=nodes, period_s=1)
    ignoring(street, f00=60, t00=15)
    street.run(60)
    assert street.opened == {"t00"}


def test_a_short_overload_cuts_nobody():
    street = limited(52)
    street.run(10)
    ignoring(street, f00=40)
    street.run(4)
    street.behaviour.clear()
    street.run(30)
    assert not street.ever_cut


def test_a_home_comes_back_as_soon_as_there_is_room_for_its_cap():
    street = limited(50, settings=replace(QUICK, turn_s=900))
    street.demand_a["f09"] = 1
    street.run(10)
    ignoring(street, f00=40, f01=12)
    street.run(60)
    assert street.listed == {"f00"}
    street.demand_a["f01"] = 2
    street.run(2)
    assert street.listed == set()


def test_the_dark_is_shared_among_homes_that_are_about_as_far_over():
    street = limited(70, settings=replace(QUICK, turn_s=120))
    ignoring(street, f00=24, f01=22)
    dark_s = Counter()
    for _ in range(400):
        street.run(1)
        dark_s.update(street.dispatcher.dark_meters(9))
    assert dark_s.keys() == {"f00", "f01"}
    assert 0.6 < dark_s["f01"] / dark_s["f00"] < 1.2


def test_a_home_that_never_heeds_its_cap_does_not_wear_its_relay_out():
    street = limited(55, settings=replace(QUICK, turn_s=120))
    ignoring(street, f00=40)
    street.run(100)
    loads_a = street.run(270)
    assert sum(before > 55 >= after for before, after in pairwise(loads_a)) <= 5
    assert sum(load_a > 55 for load_a in loads_a) < 0.2 * len(loads_a)


def test_relays_that_do_not_open_are_passed_over():
    street = limited(60)
    street.demand_a.update(f00=40, f01=40)
    street.behaviour = dict.fromkeys(("f00", "f01"), lambda want, cap: (want, SupplyState.WARNED))
    ignoring(street, f02=15)
    street.run(15)
    assert street.ever_cut == {"f00", "f01"}
    street.run(30)
    assert "f02" in street.ever_cut


def test_rotation_passes_over_homes_that_stay_lit_under_a_cap_of_0():
    street = limited(30)
    street.behaviour = {f"f0{n}": lambda want, cap: (5, SupplyState.CAPPED) for n in range(3)}
    street.run(25)
    assert max(street.run(90)) <= 30
    assert len(street.dark) == 4


def test_a_limit_in_kilowatts_cuts_no_more_three_phase_homes_than_it_must():
    street = Street(homes(20, phases=PHASES), 10)
    street.event(10 * 15 * 0.23 + 0.1, unit=Unit.KW)
    street.run(1)
    assert len(street.dark) == 10


def test_strict_tripping_is_left_to_the_gateways_unless_a_reading_is_in_doubt():
    street = limited(100, settings=replace(QUICK, tripping="strict"))
    street.run(5)
    assert street.sets["g-f"].may_trip is None
    street.lies["f00"] = lambda reading: replace(reading, current_a=(6553.5,))
    street.run(2)
    assert street.sets["g-f"].may_trip == ()


def test_gateways_learn_of_life_support_without_any_event():
    street = Street([*homes(1), *homes(1, "h")], 5, nodes=[Node("f"), Node("h")])
    street.run(3)
    assert street.sets["g-f"].protected == ()
    customers = [Customer("f00", "g-f", "f", customer_class="protected"), *homes(1, "h")]
    street.dispatcher.set_network(Network([Node("f"), Node("h")], customers))
    street.run(1)
    assert (street.sets["g-f"].protected, street.sets["g-h"].protected) == (("f00",), ())


def test_an_order_to_close_reaches_only_its_gateway():
    street = Street([*homes(1), *homes(1, "h")], 5, nodes=[Node("f"), Node("h")])
    street.run(3)
    street.dispatcher.set_close_orders([CloseOrder("1", "h00"), CloseOrder("2", "unknown")])
    street.run(1)
    assert (street.sets["g-f"].close_orders, street.sets["g-h"].close_orders) == (
        (),
        (CloseOrder("1", "h00"),),
    )


def test_a_cap_that_passes_from_an_event_to_a_standing_limit_is_recorded_anew():
    street = Street(homes(4), 20, nodes=[Node("f", limits=(Limit(20.5),))])
    street.event(20.2)
    street.run(10)
    street.changes.clear()
    street.event(20.2, stopped_ms=street.now_ms)
    street.run(3)
    assert {(change.cap_a, change.reasons[0].event) for _, change in street.changes} == {((5,), None)}
    assert len(street.changes) == 4
