"""Tripping by the backend's list. Times are the default settings'."""

import pytest

from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, Tripping, enforce, seconds_left
from tests.edge.rig import Rig, circuits

STRICT, ALLOWED, FORBIDDEN = Tripping


class Machine:
    def __init__(self, load_a=15):
        self.state, self.now_s, self.load_a = State(), 0, load_a

    def run(self, seconds, tripping, cap_a=(10,)):
        """Whether the home was dark, second by second."""
        dark = []
        for _ in range(seconds):
            self.now_s += 1
            reading = Sample((0 if self.state.supply.dark else self.load_a,))
            self.state, _ = enforce(self.state, reading, cap_a, self.now_s, Policy(), tripping)
            dark.append(self.state.supply.dark)
        self.left_s = seconds_left(self.state, cap_a, self.now_s, Policy(), tripping)
        return dark


def test_a_home_that_is_not_listed_is_warned_with_no_countdown_and_trips_once_it_is():
    home = Machine()
    assert not any(home.run(600, FORBIDDEN))
    assert (home.state.supply, home.left_s) == ("warned", None)
    assert all(home.run(600, ALLOWED))
    assert home.left_s is None
    assert not any(home.run(600, FORBIDDEN))


def test_a_listed_home_has_its_grace_and_must_be_over_by_the_gateways_own_reading():
    assert Machine().run(100, ALLOWED).index(True) == 5 + 60
    assert not any(Machine(load_a=9).run(600, ALLOWED))


def test_a_listed_home_pauses_before_it_recloses_and_is_never_locked_out():
    home = Machine()
    for _ in range(10):
        home.run(100, FORBIDDEN)
        assert home.run(1, ALLOWED) + home.run(9, FORBIDDEN) == [True] * 10
        assert (home.state.supply, home.left_s) == ("open", 21)
        assert home.run(21, FORBIDDEN) == [True] * 20 + [False]


def test_a_lock_out_ends_when_tripping_is_no_longer_strict():
    home = Machine()
    home.run(600, STRICT)
    assert home.state.supply == "locked_out"
    assert home.run(1, FORBIDDEN) == [False]


def test_a_cap_of_0_needs_no_listing_and_a_listing_does_not_prolong_it():
    home = Machine(load_a=5)
    assert all(home.run(100, FORBIDDEN, cap_a=(0,)))
    assert not home.run(32, ALLOWED)[-1]


def overloaded(**options):
    rig = Rig(home={"uplink": True}, **options)
    rig.home.set_load(15)
    return rig


def countdowns(rig):
    return {notice.seconds_left for notice in rig.notices} - {None}


@pytest.mark.parametrize("crash", [Rig.restart, Rig.cut_power])
def test_a_gateway_follows_the_list_through_a_crash(crash):
    rig = overloaded()
    rig.cap(10, may_trip=())
    rig.run(300)
    assert (rig.home.relay_operations, rig.home.warning_on) == (0, True)
    rig.cap(10, may_trip=("m0",))
    assert rig.until_dark() == 1
    crash(rig)
    rig.run(300)
    assert (rig.home.relay_operations, rig.notices[-1].seconds_left) == (1, None)
    rig.cap(may_trip=())
    assert rig.until_lit() == 1


def test_when_the_list_lapses_a_listed_home_comes_back():
    rig = overloaded()
    rig.cap(10, life_s=200, may_trip=("m0",))
    rig.run(199)
    assert rig.until_lit() in range(1, 33)


def test_a_fallback_is_strict_after_a_whole_countdown():
    rig = overloaded(fallback_a=12)
    rig.cap(10, life_s=200, may_trip=())
    assert rig.until_dark() == pytest.approx(200 + 60, abs=1)
    assert max(countdowns(rig)) == 60
    assert rig.until_lit() == 30


def test_no_countdown_is_told_to_an_opening_that_cannot_be_recorded():
    rig = overloaded()
    rig.disk.full = True
    rig.cap(10)
    rig.run(200)
    assert (rig.notices[-1].state, countdowns(rig)) == ("warned", set())


def test_no_countdown_is_told_to_the_closing_of_anothers_relay():
    rig = overloaded()
    rig.home.set_coil(0, False)
    rig.cap(0, life_s=10)
    rig.run(100)
    assert (rig.notices[-1].state, countdowns(rig)) == ("open", set())


@pytest.mark.parametrize("may_trip", [None, ("m0",)])
def test_a_home_whose_direction_is_unsure_is_never_warned_or_tripped(may_trip):
    rig = overloaded(meter={"circuits": circuits()})
    rig.sample = Sample((25.0,), direction_unsure=True)
    rig.cap(10, may_trip=may_trip)
    rig.run(200)
    assert {(each.state, each.direction_unsure) for each in rig.stored.values() if each.cap_a} == {
        ("capped", True)
    }
    assert rig.faults == {"direction_unsure"}


def test_a_warning_is_withdrawn_when_the_direction_becomes_unsure():
    rig = overloaded()
    rig.cap(10)
    rig.run(60)
    rig.sample = Sample((15.0,), direction_unsure=True)
    rig.run(1)
    assert not rig.home.warning_on


def test_a_limiter_needs_no_listing_and_is_lifted_while_the_direction_is_unsure():
    rig = overloaded(meter={"source": {"type": "dlms", "tcp": "127.0.0.1", "limiter": True}})
    rig.cap(10, may_trip=())
    for unsure in (False, True, False, True, False):
        rig.sample = Sample((5.0,), direction_unsure=unsure)
        rig.run(20)
    assert [order.cap_a for order in rig.limits] == [10, None]
    rig.run(300)
    assert rig.limits[-1].cap_a == 10


def test_a_meter_whose_clock_has_stopped_is_a_fault():
    rig = Rig()
    rig.sample = Sample((5.0,), clock_stopped=True)
    rig.run(3)
    assert rig.faults == {"meter_clock_stopped"}
