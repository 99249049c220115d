"""Relief available over the next 24 hours, from the same hours of recent like days."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.relief.calendar import Calendar, Days, days_back
from fairamp_backend.relief.disturbances import undisturbed_kw
from fairamp_backend.relief.slots import DAY_SLOTS, SLOT_MS, History

SEARCHED_DAYS = 28
_LEAST_LIKE_DAYS = 2
_MOST_LIKE_DAYS = 7
# The weather moves the shape of a day as well as its level, so each like day counts half as much as the next.
_WEIGHT_OF_DAY_BEFORE = 0.5
_LEAST_SLOTS_FOR_LEVEL = DAY_SLOTS // 4
_MOST_SCALING = 2.0
# Days off differ if load changes so much more into and out of them than between other days.
_DAYS_OFF_DIFFER_BY = 1.25
_LEAST_SLOTS_TO_COMPARE = 3 * DAY_SLOTS // 2


class Forecast(NamedTuple):
    """A row for each half hour from the present one, and NaN where there are too few like days.

    `available_kw` has a column for up to each stage. The others are of the least and most of the like days.
    """

    time_ms: Ints
    available_kw: Floats
    low_kw: Floats
    high_kw: Floats
    like_days: Ints


def forecast(history: History, now_ms: int, calendar: Calendar) -> Forecast:
    days = days_back(now_ms - now_ms % SLOT_MS, SEARCHED_DAYS, calendar)
    past_kw, past_off = _past_kw(history, days), days.off[1:]
    total_kw = past_kw[..., -1]
    like = np.isfinite(total_kw)
    if _days_off_differ(total_kw, past_off):
        like &= past_off == days.off[0]
    else:
        past_off = np.zeros_like(past_off)
    rank = like.cumsum(axis=0)
    like &= rank <= _MOST_LIKE_DAYS
    like_days = like.sum(axis=0)

    scaled_kw = np.nan_to_num(past_kw) * _to_present_level(total_kw, past_off)[:, None, None]
    weight = like * _WEIGHT_OF_DAY_BEFORE**rank
    if_enough = np.where(like_days >= _LEAST_LIKE_DAYS, 1, np.nan)
    return Forecast(
        time_ms=days.time_ms[0],
        available_kw=_ratio(
            (scaled_kw * weight[..., None]).sum(axis=0), (weight.sum(axis=0) * if_enough)[:, None]
        ),
        low_kw=scaled_kw[..., -1].min(axis=0, where=like, initial=np.inf) * if_enough,
        high_kw=scaled_kw[..., -1].max(axis=0, where=like, initial=0) * if_enough,
        like_days=like_days,
    )


def _past_kw(history: History, days: Days) -> Floats:
    """By earlier day, slot and stage. Nothing from the present half hour on has any part in it."""
    past_slots = max((int(days.time_ms[0, 0]) - history.first_ms) // SLOT_MS, 0)
    slots = history.slots[:past_slots]
    unknown = np.full((1, history.slots.shape[1]), np.nan)
    usable_kw = undisturbed_kw(np.vstack((slots, unknown)))
    slot = (days.time_ms[1:] - history.first_ms) // SLOT_MS
    return usable_kw.take(np.where((slot >= 0) & (slot < len(slots)), slot, len(slots)), axis=0)


def _days_off_differ(total_kw: Floats, off: Mask) -> bool:
    """They are taken to, until a weekend has shown otherwise. Under electric heating they often do not."""
    change_kw = np.abs(np.diff(total_kw, axis=0))
    known, across = np.isfinite(change_kw), off[1:] != off[:-1]
    across_kw, within_kw = change_kw[known & across], change_kw[known & ~across]
    if min(len(across_kw), len(within_kw)) < _LEAST_SLOTS_TO_COMPARE:
        return True
    return bool(across_kw.mean() > within_kw.mean() * _DAYS_OFF_DIFFER_BY)


def _to_present_level(total_kw: Floats, off: Mask) -> Floats:
    """By earlier day, the factor that brings it to the level of the latest. It follows the weather.

    A day's level is what it had against what is usual, so a weekend or a missing evening does not lower it.
    """
    known, known_kw = np.isfinite(total_kw), np.nan_to_num(total_kw)

    def mean_kw(days: Mask) -> Floats:
        return _ratio((known_kw * days).sum(axis=0), (known & days).sum(axis=0))

    usual_kw = np.where(off, mean_kw(off), mean_kw(~off))
    level = _ratio(known_kw.sum(axis=1), usual_kw.sum(axis=1, where=known))
    telling = (known.sum(axis=1) >= _LEAST_SLOTS_FOR_LEVEL) & (level > 0)
    if not telling.any():
        return np.ones(len(level))
    factor = _ratio(np.full(len(level), level[telling][0]), level)
    return np.where(telling, np.clip(factor, 1 / _MOST_SCALING, _MOST_SCALING), 1)


def _ratio(dividend: Floats, divisor: Floats) -> Floats:
    ratio: Floats = np.divide(dividend, divisor, out=np.full(dividend.shape, np.nan), where=divisor > 0)
    return ratio
