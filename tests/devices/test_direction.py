"""Signs from one reading, and from a meter's counters over time."""

import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_edge.devices.direction.counters import CounterEvidence
from fairamp_edge.devices.direction.orientation import orient
from fairamp_edge.devices.direction.signs import Phase, sign_currents
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.settings import ModbusSource
from tests.devices.wiring import Registers

WYE, THREE_WIRE, NO_POWERS = (230, 230, 230), (230, 0, 230), (None, None, None)


def signed(currents_a, total_w, powers_w=NO_POWERS, voltages_v=WYE):
    return sign_currents(
        [Phase(*each) for each in zip(currents_a, voltages_v, powers_w, strict=False)], total_w
    )


@pytest.mark.parametrize(
    ("reading", "expected_a"),
    [
        (((20,), 4400), (20,)),
        (((20,), -4400), (-20,)),
        (((-20,), None), (-20,)),
        (((0.6,), 0), (0.6,)),
        (((10, 10, 10), 4140), (10, 10, 10)),
        (((20, 2, 3), 4700), (20, 2, 3)),
        (((3, 2, 1), 600), (3, 2, 1)),
        (((30, 12, 0), 4100), (30, -12, 0)),
        (((30, 12, 0), -4100), (-30, 12, 0)),
        (((5, 12, 1), -1380, (1150, None, 230)), (5, -12, 1)),
        (((1, 12.7, 11.9), 2900, (200, 0, 2700), THREE_WIRE), (1, 12.7, 11.9)),
        (((1, 12.7, 11.9), -2900, (-200, 0, -2700), THREE_WIRE), (-1, -12.7, -11.9)),
        (((16, 16, 16), -6370, (0, 0, 0)), (-16, -16, -16)),
    ],
)
def test_signs_that_the_reading_settles(reading, expected_a):
    assert signed(*reading) == (expected_a, False)


@pytest.mark.parametrize(
    "reading",
    [
        pytest.param(((20,), None), id="no power"),
        pytest.param(((20,), 0), id="power of 0"),
        pytest.param(((20,), 40), id="power far too small"),
        pytest.param(((-20,), 4600), id="current against power"),
        pytest.param(((12, 12, 0), 0), id="either phase may export"),
        pytest.param(((18, 10, 10), 460, (4140, 2300, 2300)), id="phase powers without signs"),
        pytest.param(((10, 10, 10), -6900, (2300, 2300, 2300)), id="phases against the total"),
        pytest.param(((20, 20, 20), 100, (-4600, 0, 4700), THREE_WIRE), id="L2 between import and export"),
    ],
)
def test_readings_that_leave_the_direction_unsure(reading):
    assert signed(*reading).unsure


POWER_FACTORS = st.floats(0.85, 1)


@given(st.lists(st.tuples(st.floats(-60, 60), POWER_FACTORS), min_size=3, max_size=3))
def test_an_export_is_never_taken_for_a_sure_import(phases):
    total_w = sum(230 * current_a * factor for current_a, factor in phases)
    found = signed([abs(current_a) for current_a, _ in phases], total_w)
    for (true_a, _), found_a in zip(phases, found.current_a, strict=True):
        assert found.unsure or true_a > -5 or found_a < 0


@given(st.lists(st.floats(0, 40), min_size=3, max_size=3), st.floats(0.95, 1), st.booleans())
def test_a_home_that_only_imports_is_sure(currents_a, factor, with_phase_powers):
    powers_w = [230 * current_a * factor for current_a in currents_a]
    found = signed(currents_a, sum(powers_w), powers_w if with_phase_powers else NO_POWERS)
    assert found == (tuple(currents_a), False)


@given(st.lists(st.integers(0, 30), min_size=3, max_size=3), st.sampled_from([1, -1]), st.booleans())
def test_a_three_wire_home_is_signed_as_its_phasors_say(loads_a, sign, with_phase_powers):
    """Loads, or else generators, between each pair of lines. The meter has two elements, with L2 common."""
    volts = [cmath.rect(230, -2 * math.pi * pair / 3) for pair in range(3)]
    between = [sign * load_a * volt / 230 for load_a, volt in zip(loads_a, volts, strict=True)]
    lines = [between[line] - between[line - 1] for line in range(3)]
    powers_w = (volts[0] * lines[0].conjugate()).real, 0, (-volts[1] * lines[2].conjugate()).real
    shown_w = [round(power_w) if with_phase_powers else 0 for power_w in powers_w]
    found = signed([round(abs(line), 2) for line in lines], sum(powers_w), shown_w, THREE_WIRE)
    assert not found.unsure
    assert all(sign * current_a >= 0 for current_a in found.current_a)


class Home:
    """One phase, read each second. `shows` turns the true current into the meter's."""

    def __init__(self, shows, step_wh=1, unsure=False, updates_s=1):
        self.shows, self.step_wh, self.unsure, self.updates_s = shows, step_wh, unsure, updates_s
        self.evidence, self.now_s = CounterEvidence(), 0
        self.true_wh, self.counters_wh = [0, 0], [0, 0]

    def draws(self, current_a, seconds):
        """Whether each reading is unsure."""
        found = []
        for _ in range(seconds):
            self.now_s += 1
            self.true_wh[current_a < 0] += abs(current_a) * 230 / 3600
            if self.now_s % self.updates_s == 0:
                self.counters_wh = [wh // self.step_wh * self.step_wh for wh in self.true_wh]
            sample = Sample(
                (self.shows(current_a),), (230,), None, *self.counters_wh, direction_unsure=self.unsure
            )
            self.evidence.observe(sample, self.now_s)
            found.append(self.evidence.is_unsure(sample, self.now_s))
        return found


@pytest.mark.parametrize(("step_wh", "updates_s"), [(1, 1), (100, 1), (1, 10)])
def test_a_true_meter_stays_sure(step_wh, updates_s):
    home = Home(float, step_wh, updates_s=updates_s)
    for current_a, seconds in [(20, 303), (-15, 204), (0, 30), (9, 7), (-9, 3), (30, 600)]:
        assert not any(home.draws(current_a, seconds))


def test_one_late_update_of_a_counter_is_soon_forgiven():
    home = Home(float, updates_s=60)
    home.draws(-20, 100)
    home.draws(0.1, 1)
    home.true_wh[0] = 0
    assert not any(home.draws(20, 600)[80:])


def test_import_while_only_the_export_counter_advances_is_soon_unsure():
    assert all(Home(lambda current_a: -current_a, step_wh=10).draws(-15, 600)[11:])


def test_a_meter_that_has_shown_the_opposite_sign_is_unsure_at_once_when_the_sun_comes():
    home = Home(lambda current_a: -current_a, step_wh=100)
    home.draws(5, 3600)
    assert all(home.draws(-15, 600))


def test_a_meter_without_signs_is_believed_only_while_its_import_counter_runs():
    home = Home(abs, step_wh=100)
    home.draws(-15, 600)
    assert not all(home.draws(15, 600))
    assert all(home.draws(-15, 600)[30:])


def test_the_import_counter_vouches_for_a_meter_that_gives_no_power():
    home = Home(abs, unsure=True)
    assert not any(home.draws(20, 100)[15:])
    assert all(home.draws(-20, 100))


async def test_a_live_meter_is_held_against_its_counters(meter_of, monkeypatch):
    device, found = Registers(3, {0x0C: [2300, 1500, 3450]}), []
    meter = meter_of(device, "dds238")
    for step in range(4):
        monkeypatch.setattr("fairamp_edge.devices.direction.orientation.monotonic_s", lambda at=step: at * 10)
        device.words[0x09] = step
        found.append((await meter.read()).direction_unsure)
    assert found == [False, True, True, True]


async def test_the_setting_reverses_a_live_meter(server, devices):
    server.devices[1] = Registers(3, {0x08: [0, 700, 0, 100, 2300, 1500, 0x10000 - 3450, 50]})
    source = ModbusSource(tcp=server.address, profile="dds238", reverse=True, timeout_s=30)
    assert await devices.meter(source).read() == Sample((15,), (230,), 3450, 7000, 1000, -50)


def test_never_exports_settles_doubt_and_does_not_overrule_the_meter():
    assert orient(Sample((20,), direction_unsure=True), False, True) == Sample((20,))
    assert orient(Sample((-20,), power_w=-4600), False, True).direction_unsure
