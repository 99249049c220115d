"""The forecast, on histories whose right answer is plain."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from fairamp_backend.curtailment.results import Relief, Stage
from fairamp_backend.relief.calendar import Calendar
from fairamp_backend.relief.forecast import forecast
from fairamp_backend.relief.slots import SLOT_MS, SUPPLIED, TAKEN, History, SlotSums

TEHRAN = Calendar("Asia/Tehran", weekend=("thu", "fri"))
ZURICH = Calendar("Europe/Zurich")


def time_ms(text, calendar):
    return round(
        dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(calendar.time_zone)).timestamp() * 1000
    )


def usual_kw(at_ms, calendar):
    """An evening peak by the local clock, and three times as much on days off."""
    local = dt.datetime.fromtimestamp(at_ms / 1000, ZoneInfo(calendar.time_zone))
    off = local.strftime("%a").lower() in calendar.weekend or local.date() in calendar.holidays
    return (100 + local.hour + 200 * (local.hour == 19)) * (3 if off else 1)


def history_until(now_ms, calendar, days=21):
    first_ms = now_ms - days * 48 * SLOT_MS
    kw = np.array([usual_kw(at_ms, calendar) for at_ms in range(first_ms, now_ms, SLOT_MS)], dtype=float)
    return History(first_ms, np.column_stack([kw / 10, kw / 2, kw, kw, np.ones_like(kw), np.zeros_like(kw)]))


def assert_usual(ahead, calendar):
    expected = np.array([usual_kw(at_ms, calendar) for at_ms in ahead.time_ms])
    assert ahead.available_kw == pytest.approx(expected[:, None] * [0.1, 0.5, 1, 1], rel=1e-3)
    assert (ahead.low_kw, ahead.high_kw) == (pytest.approx(expected, rel=1e-3),) * 2


@pytest.mark.parametrize(
    ("now", "calendar"),
    [
        ("2027-01-20 12:00", TEHRAN),
        ("2027-01-22 12:00", TEHRAN),
        ("2027-03-27 18:00", ZURICH),
        ("2027-03-29 06:00", ZURICH),
        ("2027-10-30 18:00", ZURICH),
        ("2027-11-01 06:00", ZURICH),
        (
            "2027-01-19 18:00",
            Calendar("Asia/Kathmandu", ("sat",), (dt.date(2027, 1, 20), dt.date(2027, 1, 18))),
        ),
    ],
)
def test_like_days_go_by_the_local_clock_weekend_and_holidays(now, calendar):
    now_ms = time_ms(now, calendar) // SLOT_MS * SLOT_MS
    ahead = forecast(history_until(now_ms, calendar), now_ms + 60_000, calendar)
    assert ahead.time_ms.tolist() == list(range(now_ms, now_ms + 48 * SLOT_MS, SLOT_MS))
    assert_usual(ahead, calendar)


NOW_MS = time_ms("2027-01-20 12:00", ZURICH)


@pytest.mark.parametrize(("column", "value"), [(TAKEN, 0.5), (SUPPLIED, 0), (SUPPLIED, 0.7)])
def test_an_event_or_a_blackout_spoils_nothing_nor_does_its_rebound(column, value):
    history = history_until(NOW_MS, ZURICH)
    for days_ago in (1, 2, 6):
        evening = len(history.slots) - days_ago * 48 + 12
        history.slots[evening : evening + 4, :4] *= 0.2
        history.slots[evening : evening + 4, column] = value
        history.slots[evening + 4 : evening + 8, :4] *= 2
    assert_usual(forecast(history, NOW_MS, ZURICH), ZURICH)


def test_hours_that_are_blacked_out_every_day_are_a_gap():
    history = history_until(NOW_MS, ZURICH)
    history.slots[14::48] = 0
    ahead = forecast(history, NOW_MS, ZURICH)
    assert np.isnan(ahead.available_kw[:, -1]).nonzero()[0].tolist() == list(range(12, 19))


def test_homes_that_show_no_current_every_night_are_no_blackout():
    history = history_until(NOW_MS, ZURICH)
    history.slots[:, SUPPLIED] = np.resize([1] * 24 + [0.5] * 12 + [1] * 12, len(history.slots))
    assert_usual(forecast(history, NOW_MS, ZURICH), ZURICH)


def test_it_follows_a_cold_spell():
    history = history_until(NOW_MS, ZURICH)
    history.slots[-48:, :4] *= 1.4
    ahead = forecast(history, NOW_MS, ZURICH)
    expected = [1.4 * usual_kw(at_ms, ZURICH) for at_ms in ahead.time_ms]
    assert ahead.available_kw[:, -1] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("now", "days", "known"),
    [("20 12:00", 0, 0), ("20 12:00", 1, 0), ("20 12:00", 2, 48), ("22 12:00", 4, 24)],
)
def test_too_little_history_is_a_gap_and_weekdays_do_not_stand_for_a_first_weekend(now, days, known):
    now_ms = time_ms(f"2027-01-{now}", ZURICH)
    ahead = forecast(history_until(now_ms, ZURICH, days), now_ms, ZURICH)
    for kw in (ahead.available_kw[:, 0], ahead.low_kw, ahead.high_kw):
        assert np.isnan(kw).tolist() == [False] * known + [True] * (48 - known)


def test_what_lies_after_the_present_has_no_part_in_it():
    history = history_until(NOW_MS + 96 * SLOT_MS, ZURICH)
    history.slots[-96:, :4] = 1e6
    assert_usual(forecast(history, NOW_MS, ZURICH), ZURICH)


def sample(node, **fields):
    figures = {"load_kw": 50, "available_kw": 10, "delivered_kw": 0, "largest_shed_kw": 10}
    counts = {"meters": 10, "believed": 10, "slow": 0, "supplied": 10, "capped": 0, "under_events": 0}
    return Relief(
        node, 0, **{"by_stage_kw": {Stage.OFFERS: 4, Stage.NORMAL: 6}, **figures, **counts, **fields}
    )


def test_a_half_hour_needs_half_its_samples_and_only_events_spoil_it():
    sums = SlotSums(0, SLOT_MS / 4)
    sums.add([sample("late"), sample(None, partial=True)])
    for _ in range(2):
        dark = sample("dark", by_stage_kw={}, delivered_kw=None, supplied=0)
        sums.add(
            [dark, sample("standing", delivered_kw=10), sample("event", delivered_kw=10, under_events=10)]
        )
    means = sums.means()
    assert dict(zip(means.nodes, means.slots.tolist(), strict=True)) == {
        "dark": [0, 0, 0, 0, 0, 0],
        "standing": [4, 10, 10, 10, 1, 0],
        "event": [4, 10, 10, 10, 1, 0.5],
    }
