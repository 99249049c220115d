"""The gateway's own bounds on darkness and on a cap's life."""

from random import Random

import pytest

from fairamp_edge.core.effects import LimiterOrder
from fairamp_shared.errors import InputError
from tests.edge.rig import Rig

HOUR_S = 3600
SHORT = {"longest_dark_s": 900, "respite_s": 600, "restore_s": 0}


def dark_s(rig, seconds, *cap_a, step_s=10, **fields):
    """Renew the cap for this long. How much of the time the home was dark."""
    total_s = 0
    for step in range(seconds // step_s):
        if step % 10 == 0:
            rig.cap(*cap_a, **fields)
        rig.run(step_s, step_s)
        total_s += 0 if rig.home.relay_closed else step_s
    return total_s


def test_a_cap_of_0_renewed_for_a_day_gives_an_hour_of_supply_after_every_four():
    rig = Rig()
    minutes = ""
    for _ in range(24 * 60):
        rig.cap(0)
        rig.run(60, step_s=30)
        minutes += "+" if rig.home.relay_closed else "-"
        if minutes.endswith("-" + "+" * 30):
            assert rig.faults == {"dark_too_long"}
            assert "longest time" in rig.report.refusals[0].reason
    dark = [len(spell) for spell in minutes.split("+") if spell]
    lit = [len(spell) for spell in minutes.split("-") if spell]
    assert dark[:4] == pytest.approx([240] * 4, abs=2)
    assert lit == pytest.approx([60] * 4, abs=1)
    assert (rig.faults, rig.report.refusals) == (set(), ())


@pytest.mark.parametrize("fields", [{"may_trip": ("m0",)}, {}], ids=["listed", "locked out"])
def test_the_longest_dark_time_holds_for_trips(fields):
    rig = Rig(enforcement={**SHORT, "chances": 0, "lockout_s": 14_400})
    rig.home.set_load(15)
    assert dark_s(rig, 1500, 10, **fields) == pytest.approx(900, abs=20)
    assert (rig.faults, len(rig.report.refusals)) == ({"dark_too_long"}, 1)


def test_a_brief_relighting_does_not_reset_the_dark_time_and_a_whole_respite_does():
    rig = Rig(enforcement=SHORT)
    dark_s(rig, 600, 0)
    dark_s(rig, 500)
    assert dark_s(rig, 800, 0) == pytest.approx(300, abs=20)
    dark_s(rig, 200)
    assert dark_s(rig, 800, 0) == 800


def stop_and_start(rig):
    rig.gateway.stop()
    rig.run(1)
    rig.act(rig.gateway.close())
    rig.restart()


def damage_and_start(rig):
    rig.disk.files["state.json"].clear()
    rig.restart()


@pytest.mark.parametrize("interrupt", [Rig.restart, Rig.cut_power, stop_and_start, damage_and_start])
def test_the_dark_time_and_the_respite_outlast_restarts(interrupt):
    rig = Rig(enforcement=SHORT)
    spells_s = []
    for _ in range(14):
        spells_s.append(dark_s(rig, 100, 0, step_s=2))
        interrupt(rig)
    assert sum(spells_s) == pytest.approx(900, abs=40)
    assert spells_s[10:] == [0] * 4


def test_the_time_for_which_the_gateway_was_down_counts_as_dark():
    rig = Rig(enforcement=SHORT)
    dark_s(rig, 100, 0)
    rig.link(False)
    rig.cut_power(seconds=400)
    rig.run(1)
    rig.cut_power(seconds=200)
    rig.link(True)
    assert dark_s(rig, 600, 0, step_s=2) == pytest.approx(200, abs=10)


def test_a_limiter_that_keeps_a_home_dark_too_long_is_lifted():
    rig = Rig(meter={"source": {"type": "dlms", "tcp": "127.0.0.1", "limiter": True}}, enforcement=SHORT)
    rig.cap(10)
    rig.run(5)
    rig.home.set_coil(0, False)
    assert rig.until(lambda: rig.limits[-1] == LimiterOrder("m0", None)) == pytest.approx(900, abs=30)
    rig.home.set_coil(0, True)
    assert rig.until(lambda: rig.limits[-1].cap_a == 10) == pytest.approx(600, abs=30)


@pytest.mark.parametrize("timing", [{"longest_dark_s": 8 * HOUR_S + 1}, {"respite_s": 599}])
def test_no_setting_lifts_the_bound(timing):
    with pytest.raises(InputError, match=next(iter(timing))):
        Rig(enforcement=timing)


@pytest.mark.parametrize("interrupt", [lambda _: None, Rig.restart, Rig.cut_power])
def test_a_cap_lapses_after_an_hour_however_it_is_stamped(interrupt):
    rig = Rig()
    rig.cap(0, life_s=24 * HOUR_S)
    rig.run(10)
    interrupt(rig)
    rig.run(10)
    rig.run(HOUR_S - 60, step_s=20)
    assert not rig.home.relay_closed
    rig.run(90)
    assert (rig.home.relay_closed, rig.report.expired) == (True, True)


@pytest.mark.parametrize("seed", range(10))
def test_whatever_is_sent_and_whatever_crashes_the_dark_is_bounded(seed):
    random = Random(seed)
    rig = Rig(enforcement={"longest_dark_s": 300, "respite_s": 600, "restore_s": 0, "grace_s": 5})
    rig.home.set_load(15)
    total_s = lit_s = most_s = 0
    for _ in range(60):
        rig.cap(*random.choice([(0,), (0,), (10,), ()]), may_trip=random.choice([None, (), ("m0",)]))
        for _ in range(random.randrange(1, 20)):
            rig.run(5, step_s=5)
            lit_s = lit_s + 5 if rig.home.relay_closed else 0
            total_s = 0 if lit_s >= 600 else total_s + 5 * (not rig.home.relay_closed)
            most_s = max(most_s, total_s)
        rig.disk.full = random.random() < 0.1
        random.choice([Rig.restart, Rig.cut_power, lambda _: None])(rig)
    assert 200 < most_s <= 300 + 15
