"""The energy counter as a witness: over time it must run as fast as the power says, and the same way."""

import numpy as np

from fairamp_backend.curtailment.measure.readings import Evidence, Samples
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.curtailment.validate.history import BELIEVED, History, code
from fairamp_backend.foundation.arrays import Floats, Ints

# Some counters move in whole kilowatt-hours, so it takes two to convict. Less will do to acquit.
_ENOUGH_TO_DOUBT_WH = 2000.0
_ENOUGH_TO_BELIEVE_WH = 500.0
_TOLERANCE = 0.6
# Some counters are brought up to date only each quarter of an hour.
_DISAGREEING_FOR_MS = 960_000
# Readings further apart than this say too little about the power between them.
_LONGEST_GAP_H = 1 / 60
_MS_PER_H = 3_600_000


def check_counter(history: History, samples: Samples, evidence: Evidence) -> Ints:
    """The doubt about each row. It stands until counter and power have agreed again."""
    leg = samples.leg
    _add_up(history, samples, evidence)
    counted_wh, expected_wh = history.counted_wh[leg], history.expected_wh[leg]
    energy_wh = np.maximum(np.abs(counted_wh), np.abs(expected_wh))
    agree = np.abs(counted_wh - expected_wh) <= _TOLERANCE * energy_wh + history.uncertain_wh[leg]

    acquitted = agree & (energy_wh >= _ENOUGH_TO_BELIEVE_WH)
    disagree = ~agree & (energy_wh >= _ENOUGH_TO_DOUBT_WH)
    since_ms = np.where(disagree, np.minimum(history.disagreed_since_ms[leg], samples.time_ms), np.inf)
    history.disagreed_since_ms[leg] = since_ms
    convicted = samples.time_ms - since_ms >= _DISAGREEING_FOR_MS
    backwards = counted_wh * expected_wh < 0
    history.counter_doubt[leg[acquitted]] = BELIEVED
    history.counter_doubt[leg[convicted]] = code(Doubt.COUNTER_DISAGREES)
    history.counter_doubt[leg[convicted & backwards]] = code(Doubt.DIRECTION)
    _start_afresh(history, leg[acquitted | convicted])
    # A meter that no longer reports a counter has nothing to disagree with.
    history.counter_doubt[leg[np.isnan(evidence.import_wh)]] = BELIEVED
    return history.counter_doubt[leg]


def _add_up(history: History, samples: Samples, evidence: Evidence) -> None:
    leg = samples.leg
    power_w = _power_that_is_counted(evidence)
    counter_wh = evidence.import_wh - np.nan_to_num(evidence.export_wh)
    gap_h = np.minimum(samples.time_ms - history.last_ms[leg], _MS_PER_H) / _MS_PER_H
    counted_wh = counter_wh - history.counter_wh[leg]
    expected_wh = (power_w + history.power_w[leg]) / 2 * gap_h
    uncertain_wh = np.abs(power_w - history.power_w[leg]) / 2 * gap_h
    # A counter that is reset, or reads zero once, leaps. That says nothing about the current.
    leapt = np.abs(counted_wh) > _ENOUGH_TO_DOUBT_WH / 2 + 10 * np.abs(history.expected_wh[leg] + expected_wh)
    comparable = (gap_h <= _LONGEST_GAP_H) & ~leapt & ~np.isnan(counted_wh + expected_wh)

    history.counted_wh[leg] += counted_wh
    history.expected_wh[leg] += expected_wh
    history.uncertain_wh[leg] += uncertain_wh
    _start_afresh(history, leg[~comparable])
    history.power_w[leg] = power_w
    history.counter_wh[leg] = counter_wh


def _power_that_is_counted(evidence: Evidence) -> Floats:
    power_w = np.where(np.isnan(evidence.power_w), evidence.net_va, evidence.power_w)
    return np.where(np.isnan(evidence.export_wh), np.maximum(power_w, 0), power_w)


def _start_afresh(history: History, leg: Ints) -> None:
    history.counted_wh[leg] = 0
    history.expected_wh[leg] = 0
    history.uncertain_wh[leg] = 0
