"""Bad caps, bad clocks, lost links, kills and power cuts."""

from random import Random

import pytest

from fairamp_edge.devices.ports import Sample
from fairamp_shared.topics import Channel
from tests.edge.rig import EPOCH_S, Rig, circuits

YEAR_S = 365 * 86_400


@pytest.fixture
def rig():
    rig = Rig(meter={"circuits": circuits()})
    rig.home.set_load(15)
    return rig


def test_a_retained_cap_that_expired_an_hour_ago_is_ignored_after_a_reboot(rig):
    rig.wall_error_s = -3660  # By the gateway's own clock it would still be in force.
    rig.cut_power()
    rig.cap(6, life_s=120, age_s=3720)
    rig.run(100)
    assert {reading.cap_a for reading in rig.stored.values()} == {None}
    assert rig.health.errors == {"cap_set_expired": 1}


@pytest.mark.parametrize("step_s", [YEAR_S, -YEAR_S])
def test_a_step_of_the_wall_clock_changes_neither_the_grace_time_nor_the_readings_times(rig, step_s):
    rig.cap(10)
    rig.until(lambda: rig.home.warning_on)
    rig.run(20)
    rig.wall_error_s = step_s
    assert rig.until_dark() == 40
    assert max(time_ms for _, time_ms in rig.stored) == pytest.approx(rig.time_ms, abs=20)
    assert min(time_ms for _, time_ms in rig.stored) >= EPOCH_S * 1000


@pytest.mark.parametrize(
    "rest",
    [
        '"expires_ms": 1800000900000, "caps": {"m0": [-5]}}',
        '"expires_ms": 1800000900000, "caps": {"m0": [NaN]}}',
        '"expires_ms": 1800000900000, "caps": {"m0": []}}',
        '"caps": {"m0": [6]}}',
        "",
    ],
)
def test_a_bad_cap_is_refused_and_reported_and_the_previous_one_stands(rig, rest):
    rig.cap(20)
    rig.send(Channel.CAPS, b'{"fence": 1, "version": 9, "issued_ms": 1800000000000, ' + rest.encode())
    rig.run(1)
    assert (rig.report.rank, len(rig.report.refusals), rig.gateway.homes["m0"].cap_a) == ((1, 1), 1, (20,))


def test_a_set_of_lower_rank_is_ignored_even_after_a_power_cut(rig):
    rig.version = 5
    rig.cap(20)
    rig.run(1)
    rig.cut_power()
    rig.version = 1
    rig.cap(0)
    rig.run(5)
    assert (rig.report.rank, rig.home.relay_operations) == ((1, 6), 0)


@pytest.mark.parametrize(("settings", "fallback"), [({}, None), ({"fallback_a": 16}, (16,))])
def test_without_the_backend_the_fallback_applies_until_a_fresh_cap(settings, fallback):
    rig = Rig(**settings)
    rig.cap(6, life_s=120)
    rig.link(False)
    rig.run(119)
    assert rig.gateway.homes["m0"].cap_a == (6,)
    rig.run(11)
    assert rig.gateway.homes["m0"].cap_a == fallback
    rig.link(True)
    rig.run(1)
    assert (rig.report.expired, rig.faults) == (True, {"caps_expired"})
    rig.cap(8)
    rig.run(3)
    assert (rig.gateway.homes["m0"].cap_a, rig.faults) == ((8,), set())


@pytest.mark.parametrize(
    ("sample", "faults"),
    [
        (Sample((12.2,), power_w=-2800), set()),
        (Sample((-12.2,), power_w=-2800), set()),
        (Sample((None,), (230.0,)), {"no_current"}),
        (Sample((None,), problems=("check the word order",)), {"implausible_value"}),
        (Sample((float("nan"),)), set()),
    ],
)
def test_export_and_missing_values_neither_warn_nor_trip(rig, sample, faults):
    rig.sample = sample
    rig.cap(10)
    rig.run(200)
    assert {reading.state for reading in rig.stored.values()} == {"free", "capped"}
    assert rig.faults == faults


def test_meter_and_broker_both_away_for_ten_minutes(rig):
    rig.cap(10)
    rig.until(lambda: rig.home.warning_on)
    rig.home.dead = True
    rig.run(10)
    assert "meter_silent" in rig.faults
    rig.link(False)
    rig.run(600)
    rig.home.dead = False
    rig.link(True)
    assert rig.until_dark() == 1 + 5 + 60
    assert rig.faults == set()


@pytest.mark.parametrize("crash", [Rig.restart, Rig.cut_power])
def test_a_lock_out_is_neither_forgotten_nor_endless_after_a_crash(crash):
    rig = Rig(enforcement={"chances": 0, "lockout_s": 300})
    rig.home.set_load(15)
    rig.cap(10)
    rig.until_dark()
    crash(rig)
    assert rig.until_lit() == pytest.approx(300, abs=1)


def test_after_a_power_cut_with_no_backend_everything_comes_back_on(rig):
    rig.cap(10)
    rig.until_dark()
    rig.link(False)
    rig.cut_power()
    assert rig.until_lit() <= 10 + 30
    rig.until(lambda: all(rig.home.circuits_on), most_s=65)


def test_a_restart_does_not_revive_a_cap_from_before_a_power_cut(rig):
    rig.cap(10, life_s=600)
    rig.run(1)
    rig.link(False)
    rig.cut_power(seconds=86_400)
    rig.run(1)
    rig.restart()
    rig.run(100)
    assert (rig.home.relay_operations, rig.supply) == (0, "free")


def test_a_damaged_state_file_leaves_nobody_dark(rig):
    rig.cap(0)
    rig.until_dark()
    rig.disk.files["state.json"][5:] = b"\0\0"
    rig.restart()
    assert rig.until_lit() == 1
    assert "state_unreadable" in rig.health.errors


def test_nothing_is_switched_off_that_cannot_be_recorded(rig):
    rig.disk.full = True
    rig.cap(0)
    rig.run(30)
    assert rig.home.relay_closed
    assert "state_unsaved" in rig.faults
    rig.disk.full = False
    rig.until_dark(most_s=6)
    rig.disk.full = True
    rig.cap()
    rig.until_lit(most_s=32)


def test_a_clean_stop_switches_everything_on(rig):
    rig.cap(10)
    rig.until_dark()
    rig.gateway.stop()
    rig.run(1)
    rig.act(rig.gateway.close())
    assert (rig.home.relay_closed, all(rig.home.circuits_on), rig.gateway.unrestored) == (True, True, [])
    assert (rig.health.online, rig.health.recorded_readings) == (False, len(rig.stored))


@pytest.mark.parametrize("seed", range(40))
def test_whatever_happens_only_a_cap_cuts_and_everything_comes_back(seed):
    random = Random(seed)
    timing = {"grace_s": 10, "shed_s": 2, "chances": 1, "lockout_s": 200, "openings_per_day": 6}
    rig = Rig(meter={"circuits": circuits()}, enforcement=timing)
    home, capped_until_s, openings = rig.home, 0, 0
    for _ in range(60):
        match random.randrange(9):
            case 0 | 1 if rig.online:
                rig.cap(random.choice([0, 6, 10]), life_s=90)
                capped_until_s = rig.now_s + 90
            case 2 | 3:
                home.set_load(random.choice([-20, 2, 30]), (random.uniform(0, 9), random.uniform(0, 9)))
            case 4:
                random.choice([rig.restart, rig.cut_power])()
            case 5:
                rig.link(random.random() < 0.7)
            case 6:
                home.dead, home.relay_stuck = random.random() < 0.3, random.random() < 0.2
            case 7:
                rig.disk.full = random.random() < 0.3
        for _ in range(random.randrange(1, 20)):
            before = [home.relay_closed, *home.circuits_on]
            rig.run(1)
            after = [home.relay_closed, *home.circuits_on]
            assert rig.now_s <= capped_until_s or all(map(bool.__le__, before, after))
            openings += before[0] > after[0]
    home.dead = home.relay_stuck = False
    rig.run(90 + 10 + 3 * 31)
    assert (home.relay_closed, all(home.circuits_on), home.warning_on) == (True, True, False)
    assert openings <= 6


def test_health_gives_the_reporting_period_by_which_silence_is_judged():
    assert Rig(report_s=900).health.report_s == 900
