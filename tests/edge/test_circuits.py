"""Shed circuits coming back. The charger, which goes first, is the second of a home's circuits."""

import itertools

import pytest

from tests.edge.rig import Rig, circuits


def with_charger_shed():
    rig = Rig(meter={"circuits": circuits()})
    rig.home.set_load(4, (0, 10))
    rig.cap(10)
    rig.until(lambda: not rig.home.circuits_on[1])
    return rig


def until_back(rig):
    return rig.until(lambda: rig.home.circuits_on[1])


def test_a_raised_cap_brings_a_circuit_back_within_a_minute_if_it_fits():
    rig = with_charger_shed()
    rig.cap(15)
    assert until_back(rig) == 60
    rig = with_charger_shed()
    rig.cap(13)
    rig.run(600)
    assert not rig.home.circuits_on[1]
    rig.cap(15)
    assert until_back(rig) == 1


def test_a_cap_that_goes_up_and_down_does_not_make_a_circuit_chatter():
    rig = with_charger_shed()
    on = []
    for cap_a in [15, 10] * 20:
        rig.cap(cap_a)
        for _ in range(45):
            rig.run(1)
            on.append(rig.home.circuits_on[1])
    returns = sum(after and not before for before, after in itertools.pairwise(on))
    assert 2 <= returns <= 1 + 1800 // 300


@pytest.mark.parametrize("interrupt", [lambda _: None, Rig.cut_power])
def test_a_saving_that_was_mismeasured_does_not_keep_a_circuit_off(interrupt):
    rig = Rig(meter={"circuits": circuits()})
    rig.home.set_load(14, (0, 3))
    rig.cap(10)
    rig.until(lambda: not rig.home.circuits_on[1])
    rig.home.set_load(2, (0, 3))  # A kettle stops just then, so the charger seems to draw 15 A.
    rig.run(20)
    rig.cap(10)
    rig.run(1)
    interrupt(rig)
    assert until_back(rig) == pytest.approx(1800 - 21, abs=2)
    rig.run(100)
    assert rig.supply == "capped"


def test_a_trial_that_fails_costs_no_trip():
    rig = with_charger_shed()
    until_back(rig)
    assert rig.until(lambda: not rig.home.circuits_on[1]) == 1 + 5 + 10
    rig.run(600)
    assert (rig.home.circuits_on[:2], rig.home.relay_operations) == ([True, False], 0)


def test_other_warnings_do_not_put_off_a_circuits_return():
    rig = with_charger_shed()
    rig.run(200)
    rig.home.set_load(12, (0, 10))
    rig.run(8)
    rig.home.set_load(0, (0, 10))
    assert until_back(rig) == 300 - 208
