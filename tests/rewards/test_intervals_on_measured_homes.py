"""Measured homes under a cap: what interval data pays, against readings and against the truth."""

import math

import numpy as np
import pytest

from fairamp_backend.rewards.measuring.rules.attribution import attribute
from fairamp_backend.rewards.measuring.rules.baselines import Baseline
from fairamp_backend.rewards.measuring.rules.interval_metering import measure_intervals
from fairamp_backend.rewards.measuring.rules.intervals import MINUTE_MS, Intervals
from fairamp_backend.rewards.measuring.rules.metering import measure
from fairamp_backend.rewards.measuring.rules.slow_record import SlowRecord
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_shared.wire import Reading
from fairamp_simulators.households import ProfileOptions, read_profiles
from tests.support.data import public_data

CAP_A = 8.0
# Minutes from 16:00. The command lands two minutes late.
START, LANDS, END, LAST = 130, 132, 260, 300
WINDOW = Window(0, START * MINUTE_MS, END * MINUTE_MS)


def test_interval_data_pays_a_street_about_what_its_readings_do():
    current_a = read_profiles(
        public_data("households/swiss_269_homes_kwh.csv"), ProfileOptions("kWh")
    ).current_a
    # Three Thursdays, each with the three days before it as its like days.
    evenings_a = np.array([current_a[day * 96 + 64 :][: LAST // 15].clip(0) for day in range(18)])
    wanted_a = np.hstack([evenings_a[day] for day in (3, 10, 17)]).repeat(15, axis=0)
    usual_a = np.hstack([evenings_a[day - 3 : day].mean(axis=0) for day in (3, 10, 17)])
    homes = wanted_a.shape[1]
    attribution = attribute(
        "e", WINDOW.starts_ms, {"e": WINDOW.ends_ms}, [[]] * homes, [WINDOW.starts_ms] * homes
    )
    drawn_a = wanted_a.copy()
    drawn_a[LANDS:END] = np.minimum(wanted_a[LANDS:END], CAP_A)

    def baseline(minutes):
        slots = minutes // 15
        means_a = (
            usual_a.reshape(-1, slots, homes)
            .mean(axis=1)
            .repeat(slots, axis=0)[START // 15 :][: WINDOW.slots]
        )
        return Baseline(
            np.array([means_a, means_a, means_a * 230]), np.zeros(homes, int), np.ones(means_a.shape, bool)
        )

    def from_intervals(minutes, drawn_a):
        from_ms, sent = (
            np.arange(0, LAST, minutes) * MINUTE_MS,
            [(WINDOW.starts_ms, CAP_A), (WINDOW.ends_ms, math.inf)],
        )
        records = [
            SlowRecord(
                Intervals(from_ms * 0, from_ms, from_ms + minutes * MINUTE_MS, own_w), [], sent, [], 1, 0.9
            )
            for own_w in drawn_a.reshape(-1, minutes, homes).mean(axis=1).T * 230
        ]
        return measure_intervals(records, attribution, WINDOW, baseline(minutes), 0.9)

    changes = sorted({*range(0, LAST, 15), START, LANDS, END})
    readings = [
        [
            Reading(
                "m",
                at * MINUTE_MS,
                (own_a[at],),
                (),
                own_a[at] * 230,
                cap_a=(CAP_A,) if LANDS <= at < END else None,
            )
            for at in changes
        ]
        for own_a in drawn_a.T.tolist()
    ]
    fast_kwh = measure(readings, [[]] * homes, attribution, WINDOW, baseline(15), 0.9).withheld_kwh.sum()
    true_kwh = (wanted_a - drawn_a).sum() * 0.23 / 60
    paid_kwh = [from_intervals(minutes, drawn_a).withheld_kwh.sum() for minutes in (15, 30, 60)]
    assert [fast_kwh, paid_kwh[0]] == pytest.approx([true_kwh] * 2, rel=0.02)
    # Longer intervals hide the peaks at which a cap binds.
    assert paid_kwh[1:] == pytest.approx([true_kwh] * 2, rel=0.25)
    assert paid_kwh == sorted(paid_kwh, reverse=True)
    never_capped = from_intervals(30, wanted_a)
    assert (never_capped.withheld_kwh.sum() < 0.12 * true_kwh, never_capped.excess_a.sum()) == (True, 0)
