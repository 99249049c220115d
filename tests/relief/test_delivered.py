"""Relief delivered, against what the street's homes really gave up."""

import random

import pytest

from fairamp_shared.wire import SupplyState
from tests.curtailment.street import Street, homes
from tests.relief.test_available import KW_PER_A, relief, slow_street


def given_up_kw(street):
    return (sum(street.demand_a.values()) - street.load_a) * KW_PER_A


def limited_street(count=40):
    street, draw = Street(homes(count), 0), random.Random(1)
    street.demand_a = {
        meter: 25 + draw.uniform(-5, 5) if n % 2 else 3 for n, meter in enumerate(street.demand_a)
    }
    street.run(4)
    assert relief(street).delivered_kw == 0
    street.event(count * 9)
    street.run(10)
    return street


def test_under_a_limit_it_is_what_the_homes_gave_up():
    street = limited_street()
    assert relief(street).delivered_kw == pytest.approx(given_up_kw(street), abs=0.001)
    assert given_up_kw(street) > 40


def test_a_home_whose_demand_happens_to_equal_its_cap_gives_nothing():
    street = Street(homes(4), 30)
    street.demand_a["f00"] = 10
    street.run(4)
    street.event(40.2)
    street.run(6)
    assert set(street.caps.values()) == {(10,)}
    assert relief(street).delivered_kw == pytest.approx(60 * KW_PER_A)


def test_it_follows_when_other_homes_come_up_against_the_cap():
    street = limited_street()
    demands_a = list(street.demand_a.values())
    street.demand_a = dict(zip(street.demand_a, demands_a[1:] + demands_a[:1], strict=True))
    street.run(60)
    assert relief(street).delivered_kw == pytest.approx(given_up_kw(street), rel=0.05)


def test_it_falls_to_nothing_with_demand_though_the_caps_stand():
    street = limited_street()
    street.demand_a = dict.fromkeys(street.demand_a, 8)
    street.run(4)
    found = relief(street)
    assert (found.capped, found.delivered_kw) == (40, 0)


def test_under_a_head_it_follows_slow_meters_from_the_first_command_on():
    street = slow_street()
    street.event(500)
    for _ in range(60):
        # The head is read before the commands of a step land.
        true_kw = given_up_kw(street)
        street.run(30)
        assert relief(street).delivered_kw == pytest.approx(true_kw, abs=5)
    assert true_kw > 60


def test_nothing_is_claimed_for_a_home_that_ignores_its_cap_or_is_silent():
    street = limited_street(4)
    street.behaviour["f01"] = lambda demand_a, _: (demand_a, SupplyState.WARNED)
    street.silent = {"f03"}
    street.run(20)
    assert relief(street).delivered_kw == 0


def test_it_is_nothing_once_the_caps_are_lifted():
    street = limited_street()
    street.dispatcher.set_events([])
    street.dispatcher.release_all(street.now_ms)
    street.run(1)
    assert relief(street).delivered_kw == 0
