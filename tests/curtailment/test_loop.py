"""The closed loop on homes that obey, hide their demand, fall silent or ignore their caps."""

import math
from collections import Counter

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.results import Reason
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Limit, Node, Unit
from fairamp_shared.wire import Reading, SupplyState
from tests.curtailment.street import QUICK, Street, homes

HEADED = (Node("f", head_meter="head", head_gateway="g-head"),)


def limited(limit_a=100, count=10, demand_a=20, **options):
    street = Street(homes(count), demand_a, **options)
    street.event(limit_a)
    return street


def test_it_tightens_at_once_and_never_releases_because_capping_worked():
    street = limited()
    loads_a = street.run(200)
    assert 98 <= min(loads_a) <= max(loads_a) <= 100
    assert {second for second, _ in street.changes} == {1}
    assert street.changes[0][1].reasons == (Reason(None, "L1", 100, Unit.A, "e", "normal"),)


@pytest.mark.parametrize("limit_a", [59, 77.7, 118, 199])
def test_caps_are_whole_amperes_and_differ_by_one_at_most(limit_a):
    street = limited(limit_a)
    assert 0.998 * limit_a - 1 < street.run(60)[-1] <= limit_a
    caps_a = {cap_a for (cap_a,) in street.caps.values()}
    assert caps_a == {limit_a // 10, limit_a // 10 + 1}


def test_what_people_leave_by_cutting_deeper_than_asked_is_handed_out_again():
    street = limited(140)
    street.behaviour = dict.fromkeys(
        street.demand_a, lambda want, cap: (min(want, 0.8 * cap), SupplyState.CAPPED)
    )
    loads_a = street.run(200)
    assert loads_a[0] < 112
    assert 0.97 * 140 < loads_a[-1] <= max(loads_a) <= 140


def test_headroom_is_handed_out_without_overshoot_and_caps_go_when_nobody_needs_them():
    street = limited()
    street.run(10)
    street.demand_a.update({f"f0{i}": 2 for i in range(4)})
    loads_a = street.run(30)
    assert max(loads_a) <= 100
    assert loads_a[-1] > 97
    street.demand_a = dict.fromkeys(street.demand_a, 6)
    street.run(60)
    assert street.caps == {}


def test_noise_changes_no_caps():
    street = limited(300, count=30)
    street.demand_a["f00"] = 4
    street.run(10)
    for second in range(60):
        street.demand_a["f00"] = 4 + 0.3 * math.sin(second)
        street.run(1)
    assert {second for second, _ in street.changes} == {1}


def test_homes_that_land_well_under_their_cap_are_not_released():
    street = limited()
    street.behaviour = dict.fromkeys(
        street.demand_a, lambda want, cap: (min(want, 0.7 * cap), SupplyState.CAPPED)
    )
    assert max(street.run(200)) <= 100
    assert len(street.caps) == 10


def test_export_is_not_load_and_makes_no_room():
    street = limited(60, count=5)
    street.demand_a["f00"] = -30
    street.run(5)
    assert street.caps["f01"][0] == pytest.approx(15, abs=0.1)


def test_an_unsigned_current_with_negative_power_is_export():
    street = limited(10, count=1)
    street.dispatcher.observe([Reading("f00", street.now_ms, (12.2,), power_w=-2800)], street.now_ms)
    assert street.dispatcher.step(street.now_ms).changes == []


@pytest.mark.parametrize(
    "fault",
    [
        {"time_ms": -60_000},
        {"time_ms": -1500},
        {"time_ms": 9000},
        {"time_unsure": True},
        {"meter": "x"},
        {"current_a": (math.nan,)},
    ],
)
def test_backlogs_and_doubtful_readings_never_steer(fault):
    street = limited(demand_a=5)
    street.run(1)
    reading = replace(Reading("f00", 0, (500,)), **fault)
    reading = replace(reading, time_ms=street.now_ms + 1000 + reading.time_ms)
    street.dispatcher.observe([reading], street.now_ms + 1000)
    street.run(1)
    assert street.changes == []


def test_a_silent_meter_counts_at_its_last_reading_or_its_acknowledged_cap():
    street = limited()
    street.demand_a["f00"] = 1
    street.run(10)
    (cap_a,) = street.caps["f00"]
    street.silent = {"f00"}
    street.run(40)
    assert sum(cap[0] for cap in street.caps.values()) <= 100 + cap_a - street.caps["f00"][0]
    view = street.dispatcher.node_view("f")
    assert view.load_a[0] == pytest.approx(street.load_a - 1 + cap_a)
    assert (view.meters, view.reporting) == (10, 9)


def test_when_all_fall_silent_caps_hold_until_the_event_ends():
    street = limited()
    street.run(5)
    before = street.caps
    street.silent = set(street.demand_a)
    street.run(50)
    assert street.caps == before
    street.event(100, stopped_ms=street.now_ms)
    street.run(12)
    assert street.caps == {}


def test_nobody_goes_dark_for_meters_that_have_never_reported():
    street = limited(30)
    street.silent = {f"f0{i}" for i in range(2, 10)}
    street.run(30)
    assert street.dark == set()
    assert street.caps["f00"] == (5,)


def test_an_offer_counts_from_the_level_before_the_event():
    street = Street([*homes(2), Customer("v", "g-v", "f", customer_class="volunteer", offer_a=8)], 20)
    for limit_a in (56, 50, 40, 30):
        street.event(limit_a)
        street.run(10)
    assert street.caps["v"] == (12,)
    street.event(58)
    street.run(160)
    assert street.caps == {"v": (17,)}


def test_others_make_room_for_a_home_that_ignores_its_cap_only_after_it_has_had_its_time():
    street = limited()
    street.behaviour["f00"] = lambda want, cap: (want, SupplyState.WARNED)
    street.run(6)
    assert {second for second, _ in street.changes} == {1}
    assert max(street.run(60)[4:]) <= 100
    del street.behaviour["f00"]
    assert street.run(30)[-1] == 99
    assert {cap for (cap,) in street.caps.values()} == {9, 10}


def test_what_a_tripped_home_will_take_back_is_not_handed_out():
    street = limited()

    def tripping(want, cap):
        return (want, SupplyState.WARNED) if street.seconds % 24 < 12 else (0, SupplyState.OPEN)

    street.behaviour["f00"] = tripping
    assert max(street.run(120)[12:]) <= 100
    assert len({second for second, _ in street.changes}) == 2


def test_a_long_lock_out_stops_costing_the_others():
    street = limited()
    street.behaviour["f00"] = lambda want, cap: (want, SupplyState.WARNED)
    street.run(20)
    street.behaviour["f00"] = lambda want, cap: (0, SupplyState.LOCKED_OUT)
    street.run(60)
    assert street.caps["f01"][0] > 9.8
    assert street.dispatcher.dark_meters(5) == ["f00"]


def test_a_limit_that_cannot_be_held_is_reported():
    street = limited(20, count=2)
    street.behaviour = dict.fromkeys(street.demand_a, lambda want, cap: (want, SupplyState.FREE))
    street.run(10)
    assert street.conditions == []
    street.run(10)
    assert ("limit_not_held", "") in street.conditions


def test_protected_load_above_the_limit_is_unresolved():
    street = Street([*homes(1), Customer("p", "g-p", "f", customer_class="protected")], 20)
    street.event(10, node="f")
    street.run(3)
    assert street.caps == {"f00": (0,)}
    assert set(street.conditions) == {("unresolved", "f"), ("rotation", "f")}


def test_a_head_meter_brings_unmetered_load_under_the_limit():
    street = limited(nodes=HEADED)
    street.unmetered_a = 30
    assert 97 <= street.run(30)[-1] <= 100
    street.silent = {"head"}
    assert max(street.run(40)) <= 100
    assert street.conditions == [("head_meter_silent", "f")]


def test_a_head_meter_ten_seconds_fresher_than_the_homes_makes_nothing_flap():
    street = Street(homes(10), 20, nodes=HEADED, period_s=10)
    street.unmetered_a = 10
    street.run(33)
    for limit_a in (110, 160, 90):
        street.changes.clear()
        street.event(limit_a)
        assert limit_a - 3 <= street.run(90)[-1] <= limit_a
        assert len({second for second, _ in street.changes}) == 1


def test_rotation_takes_fair_turns_across_events_and_spares_the_sensitive():
    street = Street([*homes(6), Customer("s", "g-s", "f", customer_class="sensitive")], 10)
    dark_s = Counter()
    for name in "abc":
        street.event(26, name)
        for second in range(90):
            assert street.run(1)[0] <= 26
            dark_s.update(street.dark)
            assert len(street.dark) == 2 or second == 0
            if second == 57:
                break
        street.event(26, name, stopped_ms=street.now_ms)
        street.run(25)
        street.restart(street.dispatcher.memory(street.now_ms).encode())
    assert "s" not in dark_s
    assert len(dark_s) == 6
    assert max(dark_s.values()) - min(dark_s.values()) <= 6


@pytest.mark.parametrize(
    ("limit_a", "tripping", "waits_s"),
    [(90, "when_needed", 0), (92, "when_needed", 11), (99, "when_needed", 30), (99, "strict", 0)],
)
def test_a_slight_shortfall_at_the_floors_is_borne_for_a_while(limit_a, tripping, waits_s):
    street = limited(limit_a, count=20, settings=replace(QUICK, tripping=tripping))
    loads_a = street.run(70)
    assert loads_a[:waits_s] == [100] * waits_s
    assert max(loads_a[waits_s + 1 :]) <= limit_a


def test_a_home_comes_back_before_its_turn_ends_when_there_is_room():
    street = limited(21, count=5, settings=replace(QUICK, turn_s=900))
    street.run(3)
    assert len(street.dark) == 1
    street.event(27)
    assert max(street.run(30)) <= 27
    assert street.dark == set()


def test_a_standing_limit_in_kilowatts_needs_no_event_and_follows_real_power():
    street = Street(homes(4, phases=PHASES), 10, nodes=[Node("f", limits=(Limit(12, Unit.KW),))])
    readings = [Reading(meter, street.now_ms, (10, 10, 10), power_w=4000) for meter in street.demand_a]
    street.dispatcher.observe(readings, street.now_ms)
    change = street.dispatcher.step(street.now_ms).changes[0]
    assert change.cap_a == (7, 7, 7)
    assert change.reasons == (Reason("f", None, 12, Unit.KW, None, "normal"),)
    view = street.dispatcher.node_view("f")
    assert (view.load_kw, view.limit_kw, view.headroom_kw) == pytest.approx((16, 12, -4), abs=0.01)


def test_loosening_above_does_not_overload_a_transformer_below():
    nodes = [Node("f"), Node("t", "f", limits=(Limit(45),))]
    street = Street([*homes(3), *homes(3, "t")], 20, nodes=nodes)
    street.event(60)
    street.run(10)
    street.event(60, stopped_ms=street.now_ms)
    assert max(street.run(30)) <= 105
    assert {meter[0] for meter in street.caps} == {"t"}
    assert street.dispatcher.meter_view("t00").reasons[0].node == "t"


def test_nobody_is_capped_before_the_meters_have_had_time_to_report():
    street = Street(homes(10), 1, nodes=[Node("f", limits=(Limit(30),))])
    street.silent = set(street.demand_a) - {"f00"}
    street.run(8)
    street.silent = set()
    street.run(20)
    assert street.changes == []


def test_nobody_is_capped_under_a_node_that_has_never_been_heard():
    street = limited(30)
    street.silent = set(street.demand_a)
    street.run(30)
    assert (street.changes, street.conditions) == ([], [])


def test_homes_that_draw_next_to_nothing_are_not_put_in_the_dark_to_even_out_turns():
    street = limited(13, count=9, demand_a=0.3)
    street.demand_a.update({"f00": 10, "f01": 10, "f02": 10})
    for _ in range(30):
        street.run(5)
        assert len(street.dark) == 1


def test_a_floor_under_one_ampere_does_not_leave_a_limit_exceeded():
    customers = [*homes(4, floor_a=0), Customer("x", "g-f", "f", customer_class=CustomerClass.SENSITIVE)]
    street = Street(customers, 20)
    street.event(22)
    assert street.run(60)[-1] <= 22
