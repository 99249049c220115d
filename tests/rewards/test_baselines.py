import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairamp_backend.rewards.measuring.rules.baselines import LOAD, Levels, find_baseline
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_backend.rewards.pricing.tariff import BaselineMethod, BaselineRules, Tariff
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_simulators.households import ProfileOptions, read_profiles
from fairamp_simulators.settling.placebo import PlaceboTest
from fairamp_simulators.settling.slots import history_of
from tests.support.data import public_data

ZONE, HOUR_MS = ZoneInfo("Europe/Zurich"), 3_600_000
FIRST_MS = round(dt.datetime(2024, 10, 1, tzinfo=ZONE).timestamp() * 1000)
TIMES = [dt.datetime.fromtimestamp((FIRST_MS + i * SLOT_MS) / 1000, ZONE) for i in range(31 * 96)]
# A Tuesday, two days after the clocks went back.
STARTS_MS = round(dt.datetime(2024, 10, 29, 18, tzinfo=ZONE).timestamp() * 1000)
WINDOW = Window(STARTS_MS - HOUR_MS, STARTS_MS, STARTS_MS + HOUR_MS)


def evenings(time):
    return 2.0 if time.hour != 18 else 30.0 if time.weekday() >= 5 else 20.0


def baseline(load_a, capped=lambda _: False, window=WINDOW, **rules):
    loads = np.array([[load_a(time)] for time in TIMES], float)
    levels = Levels(np.array([loads, loads, loads * 230]), np.array([[capped(time)] for time in TIMES]))
    tariff = Tariff(timezone=ZONE.key, baseline=BaselineRules(**rules))
    found = find_baseline(history_of(levels, FIRST_MS), 1, window, tariff)
    return pytest.approx(found.values[LOAD].mean(), nan_ok=True), found.remarks[0]


def test_like_days_are_working_days_at_the_same_local_time():
    assert baseline(evenings, adjustment=0) == (20, 0)
    assert baseline(evenings, adjustment=0, weekend=("fri",)) == ((3 * 20 + 2 * 30) / 5, 0)
    assert baseline(evenings, adjustment=0, holidays=(dt.date(2024, 10, 29),)) == (30, 0)


def test_a_day_with_a_cap_or_its_rebound_is_no_like_day():
    def load_a(time):
        return {28: 5.0, 25: 40.0}.get(time.day, 20.0) if time.hour == 18 else 2.0

    assert baseline(load_a, lambda t: (t.day, t.hour) in ((28, 18), (25, 16)), adjustment=0) == (20, 0)


def test_a_blackout_and_its_rebound_move_no_baseline():
    # By day: the first hour without supply. Each lasts two, and the load is then doubled for one.
    rota = {29: 15, 28: 18, 25: 16, 24: 8, 23: 17, 21: 12}

    def load_a(time):
        since = time.hour - rota.get(time.day, -9)
        return evenings(time) * {0: 0, 1: 0, 2: 2}.get(since, 1)

    assert baseline(load_a) == (20, 0)
    assert baseline(load_a, method=BaselineMethod.BEFORE) == (2, 0)


def test_a_day_with_a_blackout_at_the_very_end_of_a_long_event_is_no_like_day():
    def load_a(time):
        return 10.0 if time.day != 28 else 0.0 if (time.hour, time.minute) == (23, 45) else 4.0

    window = WINDOW._replace(ends_ms=STARTS_MS + 6 * HOUR_MS)
    assert baseline(load_a, window=window, adjustment=0) == (10, 0)


def test_the_zeros_of_an_empty_home_and_of_a_coarse_counter_count():
    assert baseline(lambda time: 10.0 * (time.day < 15), adjustment=0) == (0, 0)
    assert baseline(lambda time: 4.0 * (time.minute != 0), adjustment=0) == (3, 0)


@pytest.mark.parametrize(("factor", "expected_a"), [(1.25, 12.5), (3, 14), (0, 6)])
def test_the_adjustment_follows_the_last_day_within_its_bound(factor, expected_a):
    change = dt.datetime(2024, 10, 28, 17, tzinfo=ZONE)
    holiday = (change.date(),)
    assert baseline(lambda time: 10 * factor if time >= change else 10, holidays=holiday) == (expected_a, 0)


def test_with_less_history_the_baseline_is_marked_and_with_none_it_is_unknown():
    def since(day):
        return lambda time: evenings(time) if time.day >= day else np.nan

    assert baseline(since(28), adjustment=0) == (20, Remark.BASELINE_ESTIMATED)
    assert baseline(since(29)) == (2, Remark.BASELINE_ESTIMATED)
    assert baseline(since(29), method=BaselineMethod.BEFORE) == (2, 0)
    assert baseline(evenings, lambda _: True) == (2, Remark.BASELINE_ESTIMATED)
    assert baseline(since(30)) == (np.nan, Remark.NO_BASELINE)


@settings(max_examples=20)
@given(st.sampled_from(BaselineMethod), st.integers(0, 7 * 24 * HOUR_MS), st.integers(1, 40 * HOUR_MS))
def test_nothing_drawn_after_the_announcement_moves_a_baseline(method, notice_ms, length_ms):
    window = Window(STARTS_MS - notice_ms, STARTS_MS, STARTS_MS + length_ms)

    def cheating(time):
        return evenings(time) + 50 * (time.timestamp() * 1000 >= window.announced_ms)

    assert (
        baseline(cheating, window=window, method=method)[0].expected
        == baseline(evenings, window=window, method=method)[0]
    )


def test_on_measured_homes_the_default_is_within_its_targets():
    path = public_data("households/swiss_269_homes_kwh.csv")
    found = PlaceboTest(read_profiles(path, ProfileOptions("kWh"))).judge(Tariff(timezone=ZONE.key))
    assert abs(found["total_bias"]) < 0.03
    assert found["paid_under_cap_kwh"] < 0.02
    assert found["gain_after_notice_kwh"] == found["gain_after_notice_published"] == 0
    assert found["gain_before_notice_of_extra"] < 0.05
