"""Tripping by the backend's list. Times are the default settings'."""

from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, Tripping, enforce, seconds_left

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
