"""Control of slow meters, alone and beside fast ones, with true heads and false ones."""

import numpy as np
import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import Approval, DisconnectionBudget
from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass
from tests.curtailment.slow_street import HEADED, SlowStreet
from tests.curtailment.street import ONE_FEEDER, homes


def slow_homes(count, name="s", **fields):
    return [Customer(f"{name}{number:02}", "slow", "f", **fields) for number in range(count)]


def spread(number):
    """From 10 to 29 A: twenty homes want 390 A."""
    return 10.0 + number % 20


def read_once(customers, demand_a=spread, nodes=HEADED):
    street = SlowStreet(customers, demand_a, nodes)
    street.run(930)
    return street


@pytest.mark.parametrize("nodes", [HEADED, ONE_FEEDER], ids=["head", "no head"])
def test_a_limit_is_met_once_commands_have_landed_and_held_with_few_of_them(nodes):
    street = read_once(slow_homes(40), nodes=nodes)
    street.event(600)
    street.run(1200)
    load_a = street.run(3600)
    assert 560 <= np.mean(load_a) <= 600
    assert max(load_a) <= 615
    assert street.queue.sent_commands <= 40 * 4


def test_a_jump_is_met_from_the_head_long_before_the_meters_report_it():
    street = read_once(slow_homes(40), lambda number: 3.0 if number < 10 else 25.0)
    street.event(600)
    street.run(1200)
    street.silent = set(street.slow)
    street.demand_a |= {f"s{number:02}": 15.0 for number in range(8)}
    load_a = street.run(600)
    assert load_a[0] > 650
    assert load_a[-1] <= 600


def test_before_any_meter_has_been_read_the_head_alone_steers_and_nobody_goes_to_the_floor():
    street = SlowStreet(slow_homes(40), spread)
    street.event(650)
    assert street.run(900)[-1] <= 650 * 1.03
    assert street.run(600)[-1] <= 650
    assert min(change.cap_a[0] for _, change in street.changes if change.cap_a) >= 14


def test_fast_and_slow_homes_share_one_ceiling_in_the_order_of_their_classes():
    customers = [
        *slow_homes(4, "v", customer_class=CustomerClass.VOLUNTEER, offer_a=4),
        *slow_homes(2, "p", customer_class=CustomerClass.PROTECTED),
        *slow_homes(2, "x", customer_class=CustomerClass.SENSITIVE),
        *slow_homes(16),
        *homes(16),
    ]
    street = read_once(customers, lambda _: 30.0)
    street.event(850)
    street.run(2400)
    caps = {kind: [cap[0] for meter, cap in street.caps.items() if meter[0] == kind] for kind in "vpxsf"}
    assert 800 <= street.load_a <= 850
    assert (caps["p"], caps["x"], set(caps["v"])) == ([], [], {26})
    # 850 A less the reserve, the four homes with no cap and the volunteers leaves about 19 A each.
    assert [np.mean(caps["s"]), np.mean(caps["f"])] == pytest.approx([19, 19], abs=2)


def test_volunteers_give_no_more_than_they_offered_and_nobody_else_is_asked_while_that_is_enough():
    volunteers = slow_homes(20, "v", customer_class=CustomerClass.VOLUNTEER, offer_a=6)
    street = read_once([*volunteers, *slow_homes(20)], lambda _: 20.0)
    street.event(750)
    street.run(2400)
    assert street.load_a <= 750
    assert {change.meter[0] for _, change in street.changes} == {"v"}
    assert min(change.cap_a[0] for _, change in street.changes if change.cap_a) >= 14


def test_a_meter_is_given_one_cap_for_its_three_phases():
    street = read_once([*slow_homes(6, "t", phases=PHASES), *slow_homes(14)], nodes=ONE_FEEDER)
    street.event(250, phase="L1")
    street.run(1500)
    of_three = [change.cap_a for _, change in street.changes if change.meter[0] == "t" and change.cap_a]
    assert of_three
    assert all(len(set(cap_a)) == 1 for cap_a in of_three)


def test_a_limit_of_zero_sends_nothing_to_meters_that_cut_by_themselves_until_it_is_approved():
    street = read_once(slow_homes(20))
    street.dispatcher.set_budgets({None: DisconnectionBudget(homes=5)})
    street.event(0)
    street.run(600)
    assert (street.queue.sent_commands, len(street.requests)) == (0, 1)
    street.dispatcher.set_approvals([Approval(None, "e", 20)])
    street.run(300)
    assert len(street.dark) >= 17


def test_below_the_floors_slow_homes_take_turns_and_all_come_back():
    street = read_once(slow_homes(20))
    street.loses = False
    street.event(75)
    load_a = street.run(4500)
    assert np.percentile(load_a, 75) <= 75
    assert len(street.ever_cut) >= 15
    # Five turns of five or six homes, none of which is called off and begun again.
    assert sum(change.cap_a == (0,) for _, change in street.changes) <= 30
    street.event(75, stopped_ms=street.now_ms)
    street.run(1500)
    assert street.caps == {}


@pytest.mark.parametrize(
    "lie", [lambda a: 780.0, lambda a: 3 * a, lambda a: 0.0], ids=["frozen", "reads high", "reads zero"]
)
def test_a_false_head_darkens_nobody_and_sends_nobody_to_the_floor(lie):
    street = read_once(slow_homes(40))
    street.lies["head"] = lambda reading: replace(reading, current_a=(lie(reading.current_a[0]),))
    street.event(600)
    street.run(5400)
    assert street.ever_cut == set()
    assert min(change.cap_a[0] for _, change in street.changes if change.cap_a) >= 10
    assert {("suspect_meter", "head"), ("limit_not_held", "f"), ("limit_not_held", "")} & set(
        street.conditions
    )
    assert 400 <= street.load_a <= 630


def test_a_false_meter_under_a_true_head_darkens_nobody():
    street = read_once([*slow_homes(1, "p", customer_class=CustomerClass.PROTECTED), *slow_homes(19)])
    street.lies["p00"] = lambda reading: replace(reading, current_a=(900.0,))
    street.event(450)
    street.run(2700)
    assert street.ever_cut == set()
    assert street.load_a == 390


def test_room_is_made_for_the_homes_that_take_no_part_in_the_scheme():
    street = SlowStreet(slow_homes(20), spread)
    street.unmetered_a = 400
    street.run(5400)
    street.event(650)
    assert street.run(1800)[-1] <= 650


def test_others_make_room_for_meters_that_no_command_reaches():
    street = read_once(slow_homes(40), nodes=ONE_FEEDER)
    street.deaf = {"s19", "s39", "s18"}
    street.event(600)
    street.run(3600)
    assert max(street.run(900)) <= 615
    assert np.mean(street.run(900)) <= 600


def test_a_restart_keeps_the_caps_and_sends_few_commands():
    street = read_once(slow_homes(40))
    street.event(600)
    street.run(1800)
    sent = street.queue.sent_commands
    street.restart(street.dispatcher.memory(street.now_ms).encode())
    assert max(street.run(900)) <= 600
    assert street.queue.sent_commands - sent <= 10


@pytest.mark.parametrize("read", [True, False], ids=["after a restart", "before the meters are read"])
def test_a_limit_of_zero_takes_no_slow_home_to_its_floor_unapproved(read):
    street = read_once(slow_homes(20)) if read else SlowStreet(slow_homes(20), spread)
    budgets = {None: DisconnectionBudget(homes=5)}
    street.dispatcher.set_budgets(budgets)
    street.event(0)
    if read:
        street.run(60)
        memory = street.dispatcher.memory(street.now_ms).encode()
        street.restart(memory, budgets)
    street.run(900)
    assert len(street.requests) == 1
    assert len({change.meter for _, change in street.changes}) <= (0 if read else 5)


def test_ending_one_phases_limit_does_not_apply_anothers_that_waits_for_approval():
    street = read_once(slow_homes(20, phases=PHASES), nodes=ONE_FEEDER)
    street.dispatcher.set_budgets({None: DisconnectionBudget(homes=5)})
    street.event(300, phase="L1")
    street.run(600)
    street.event(0, "wrong", phase="L2")
    street.event(300, phase="L1", stopped_ms=street.now_ms)
    street.run(600)
    assert min(change.cap_a[0] for _, change in street.changes if change.cap_a) >= 13


def test_a_head_that_is_read_seldom_does_not_make_caps_hunt():
    street = read_once(slow_homes(20))
    street.dispatcher.set_reporting_period("g-head", 150)
    street.event(270)
    load_a = []
    for step in range(180):
        street.silent = {"head"} if step % 5 else set()
        load_a += street.run(30)
    assert np.percentile(load_a[40:], [10, 90]) == pytest.approx(260, abs=12)
