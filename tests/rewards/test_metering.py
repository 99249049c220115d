"""One home that would draw 20 A, in an event of two hours, with a reading each minute."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from fairamp_backend.rewards.measuring.rules.attribution import attribute
from fairamp_backend.rewards.measuring.rules.baselines import Baseline
from fairamp_backend.rewards.measuring.rules.metering import measure
from fairamp_backend.rewards.measuring.rules.running_sums import RunningSums
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_shared.wire import Reading, SupplyState

MINUTE_MS = 60_000
WINDOW = Window(0, 100 * MINUTE_MS, 220 * MINUTE_MS)
WATTS_PER_A = 200


def home(draw_a=lambda minute: 10.0, cap_a=lambda minute: 10.0, free_a=20.0, step=1):
    readings, counter_wh = [], 13_423_700.0
    for minute in range(-15, 136, step):
        current_a, cap = (draw_a(minute), cap_a(minute)) if 0 <= minute < 120 else (free_a, None)
        power_w, caps_a = current_a * WATTS_PER_A, None if cap is None else (cap,)
        time_ms = WINDOW.starts_ms + minute * MINUTE_MS
        readings.append(Reading("m", time_ms, (current_a,), (230.0,), power_w, counter_wh, cap_a=caps_a))
        counter_wh += max(power_w, 0) / 60 * step
    return readings


def during(readings, first, last, **changes):
    """Without changes, the readings of these minutes are lost."""
    inside = range(WINDOW.starts_ms + first * MINUTE_MS, WINDOW.starts_ms + last * MINUTE_MS)
    return [
        replace(r, **changes) if r.time_ms in inside else r
        for r in readings
        if changes or r.time_ms not in inside
    ]


def share(readings, levels=(20, 20, 20 * WATTS_PER_A), binding_share=0.9, suspect=()):
    """From the whole record. Where that is regular, the running sums must give the same."""
    values = np.tile(np.array(levels, float)[:, None, None], (1, WINDOW.slots, 1))
    baseline = Baseline(values, np.zeros(1, int), np.ones((WINDOW.slots, 1), bool))
    attribution = attribute("e", WINDOW.starts_ms, {"e": WINDOW.ends_ms}, [[]], [WINDOW.starts_ms])
    spans = [tuple(WINDOW.starts_ms + minute * MINUTE_MS for minute in span) for span in suspect]
    performance = measure([readings], [spans], attribution, WINDOW, baseline, binding_share)
    running, homes = RunningSums(1, binding_share), np.arange(1)
    ordered = sorted(readings, key=lambda reading: reading.time_ms)
    for first in range(0, len(ordered), 17):
        running.add(homes, [ordered[first : first + 17]], attribution, WINDOW, baseline)
    if running.regular(WINDOW)[0] and not suspect:
        np.testing.assert_array_equal(running.performance(homes, baseline), performance)
    return SimpleNamespace(**{name: column[0] for name, column in performance._asdict().items()})


def outcome(readings, **options):
    found = share(readings, **options)
    return found.reduced_a, found.withheld_kwh, found.remarks


@pytest.mark.parametrize("step", [1, 15])
def test_a_home_that_keeps_to_its_cap(step):
    expected = SimpleNamespace(
        hours=2, baseline_a=20, reduced_a=10, excess_a=0, withheld_kwh=4, used_kwh=4, remarks=0
    )
    assert share(home(step=step)) == expected


def test_repeats_and_disorder_change_nothing():
    readings = home() * 2
    random.Random(1).shuffle(readings)
    assert outcome(readings) == (10, 4, 0)


def test_only_time_under_an_acknowledged_cap_counts():
    assert outcome(home(cap_a=lambda minute: 10.0 if minute >= 30 else None)) == (7.5, 3, 0)
    assert outcome(home(cap_a=lambda _: None)) == (0, 0, 0)


def test_a_cap_that_never_bound_earns_nothing():
    assert outcome(home(cap_a=lambda _: 20.0)) == (0, 0, 0)
    away = home(lambda _: 1.0, free_a=1.0)
    assert outcome(away) == (0, 0, 0)
    assert outcome(away, binding_share=0) == (19, 7.6, 0)
    assert outcome(during(away, 60, 61, state=SupplyState.WARNED)) == (9.5, 3.8, 0)


def test_a_home_that_drops_far_below_its_cap_at_once_is_paid_for_all_of_it():
    assert outcome(home(lambda _: 2.0)) == (18, 7.2, 0)


def test_time_above_the_cap_earns_nothing_and_ignoring_it_forfeits_the_event():
    slow = share(home(lambda minute: 16.0 if minute < 12 else 10.0))
    assert (slow.reduced_a, slow.excess_a) == (9, 0.6)
    assert outcome(home(lambda minute: 20.0 if minute < 90 else 3.0)) == (0, 0, Remark.CAP_IGNORED)


def test_export_is_no_load_and_a_home_that_is_ordered_dark_gives_all():
    unsigned = during(home(lambda _: -12.2), 0, 120, current_a=(12.2,))
    dark = during(
        home(lambda _: 0.0, lambda _: 0.0), 0, 120, current_a=(), power_w=None, state=SupplyState.OPEN
    )
    assert outcome(unsigned) == outcome(dark) == (20, 8, 0)


def test_a_cap_on_one_of_three_phases():
    readings = [
        replace(r, current_a=(3.0, 4.0, *r.current_a), cap_a=r.cap_a and (None, None, 10.0)) for r in home()
    ]
    assert share(readings, levels=(27, 20, 4000)).reduced_a == 10


def test_a_gap_is_bridged_by_the_counter_and_marked():
    readings = home(lambda minute: 4.0 if 30 <= minute < 60 else 10.0)
    found = share(during(readings, 30, 60))
    assert (found.reduced_a, found.withheld_kwh, found.remarks) == (
        pytest.approx(11.5, abs=0.06),
        4.6,
        Remark.GAP_BRIDGED,
    )


def test_a_gap_earns_nothing_without_a_counter_or_without_a_cap_at_both_ends():
    no_counter = share(during(during(home(), -15, 136, import_wh=None), 30, 60))
    assert (no_counter.reduced_a, no_counter.remarks) == (
        7.5,
        Remark.READINGS_MISSING | Remark.ENERGY_ESTIMATED,
    )
    assert np.isnan(no_counter.used_kwh)
    assert outcome(during(home(), 90, 125)) == (7.5, pytest.approx(3, abs=0.01), Remark.GAP_BRIDGED)
    assert outcome(during(home(), 90, 136)) == (7.5, 3, Remark.READINGS_MISSING)


def test_unsure_readings_never_pay():
    assert outcome(during(home(), -15, 136, time_unsure=True)) == (0, 0, Remark.READINGS_MISSING)
    assert outcome(during(home(), 90, 136, time_unsure=True)) == (7.5, 3, Remark.READINGS_MISSING)


def test_a_counter_that_glitches_resets_or_stops():
    readings = home()
    assert outcome(during(readings, 40, 43, import_wh=0.0)) == (10, 4, 0)
    at_reset_wh = readings[55].import_wh
    reset = [replace(r, import_wh=r.import_wh - at_reset_wh) if i > 55 else r for i, r in enumerate(readings)]
    assert (
        outcome(reset)
        == outcome(during(readings, -15, 136, import_wh=5.0))
        == (10, 4, Remark.ENERGY_ESTIMATED)
    )


def test_without_power_the_power_factor_is_not_paid():
    readings = during(home(), -15, 136, power_w=None)
    assert outcome(readings, levels=(20, 20, np.nan)) == (10, 4.6, Remark.ENERGY_ESTIMATED)


def test_no_baseline_and_a_single_reading_pay_nothing():
    assert outcome(home(), levels=[np.nan] * 3)[:2] == (0, 0)
    assert outcome(home()[20:21]) == (0, 0, Remark.READINGS_MISSING)


@pytest.mark.parametrize("state", [SupplyState.OPEN, SupplyState.LOCKED_OUT])
def test_a_tripped_home_does_no_better_than_if_it_had_kept_its_supply(state):
    def ignoring(draw_a):
        return home(lambda minute: 20.0 if minute < 1 else draw_a if minute < 30 else 10.0)

    tripped, supplied = share(during(ignoring(0.0), 1, 30, state=state)), share(ignoring(20.0))
    assert (tripped.reduced_a, tripped.withheld_kwh, tripped.excess_a) == (7.5, 3, 2.5)
    assert (supplied.reduced_a, supplied.withheld_kwh, supplied.excess_a) == (7.5, 3, 2.5)
    assert tripped.remarks == Remark.TRIPPED


def test_a_gap_that_ends_in_a_trip_is_not_paid_as_restraint():
    readings = during(
        home(lambda minute: 0.0 if 90 <= minute < 119 else 10.0), 90, 119, state=SupplyState.OPEN
    )
    assert share(during(readings, 90, 118)).reduced_a == 7.583


def test_the_wait_for_the_relay_after_a_turn_in_the_dark_is_no_trip():
    readings = home(lambda minute: 0.0 if minute < 30 else 10.0, lambda minute: 0.0 if minute < 15 else 10.0)
    assert outcome(during(readings, 0, 30, state=SupplyState.OPEN)) == (12.5, 5, 0)


def test_suspect_readings_neither_earn_nor_count_against_a_home():
    too_low = home(lambda minute: 0.0 if 30 <= minute < 60 else 10.0)
    assert outcome(too_low, suspect=[(30, 59)]) == (7.5, 3, Remark.SUSPECT_READINGS)
    spike = during(home(), 30, 31, current_a=(6553.5,))
    assert outcome(spike)[0] == 0
    assert (share(spike, suspect=[(30, 30)]).reduced_a, share(spike, suspect=[(30, 30)]).excess_a) == (
        9.917,
        0,
    )
    away = during(home(lambda _: 1.0, free_a=1.0), 5, 6, current_a=(6553.5,))
    assert outcome(away, suspect=[(5, 5)])[:2] == (0, 0)
