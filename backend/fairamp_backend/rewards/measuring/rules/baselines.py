"""What homes would have drawn in an event. Nothing drawn after its announcement has any part in it."""

import datetime as dt
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_backend.rewards.pricing.tariff import BaselineMethod, Tariff, Weekday
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import DAY_MS

LOAD, TOP, POWER = range(3)
_SEARCHED_DAYS = 45
# How far before an announcement a baseline may look.
LOOKBACK_MS = (_SEARCHED_DAYS + 3) * DAY_MS

_DAY_SLOTS = DAY_MS // SLOT_MS
_BEFORE_SLOTS = 4
# Homes draw ahead in the hour before a cap, and catch up in the two after it.
_AHEAD_SLOTS = 4
_REBOUND_SLOTS = 8
_LEAST_COVERAGE = 0.75
_LEAST_ADJUSTMENT_SLOTS = 8
# No rota has more blackouts in a day, or takes more of it.
_MOST_BLACKOUTS = 4
_MOST_BLACKOUT_SHARE = 0.5


class Levels(NamedTuple):
    """`values[LOAD | TOP | POWER, slot, home]`, NaN where unknown, and `capped[slot, home]`."""

    values: Floats
    capped: Mask


# Levels of these homes, for the slots from a start (that of a slot) to an end (which may cut one short).
History = Callable[[Ints, int, int], Levels]


class Baseline(NamedTuple):
    """`values` as in Levels, for the window's slots, and remarks by home.

    `holds[slot, home]` is true if an event that ended with that slot would get the same values up to there.
    """

    values: Floats
    remarks: Ints
    holds: Mask


class _LikeDays(NamedTuple):
    """Of each home's latest like days: mean levels in the window, mean load the day before, and how many."""

    during: Floats
    leading: Floats
    days: Ints
    holds: Mask


def find_baseline(history: History, homes: int, window: Window, tariff: Tariff) -> Baseline:
    """A home without like days gets its level before the event, and at worst its level under a cap."""
    last_slot_ms = window.announced_ms - window.announced_ms % SLOT_MS
    recent_ms = last_slot_ms - DAY_MS
    recent = history(np.arange(homes), recent_ms - _REBOUND_SLOTS * SLOT_MS, window.announced_ms)
    dark = _without_supply(recent)
    undisturbed = _undisturbed(recent, dark)[:, _REBOUND_SLOTS:]
    before = _latest(undisturbed)
    estimated = np.isnan(before[LOAD, 0])
    before = np.where(estimated, _latest(np.where(dark, np.nan, recent.values)), before)
    values = np.repeat(before, window.slots, axis=1)
    holds = np.ones((window.slots, homes), bool)
    if tariff.baseline.method is BaselineMethod.LIKE_DAYS:
        like = _like_days(history, homes, window, recent_ms, tariff)
        factor = _adjustment(undisturbed[LOAD, :_DAY_SLOTS], like.leading, tariff.baseline.adjustment)
        values = np.where(like.days > 0, like.during * factor, values)
        estimated = like.days < tariff.baseline.like_days
        holds = like.holds
    unknown = np.isnan(values[LOAD, 0])
    remarks = np.select([unknown, estimated], [Remark.NO_BASELINE, Remark.BASELINE_ESTIMATED], 0)
    return Baseline(values, remarks, holds)


def history_span(window: Window, tariff: Tariff) -> tuple[int, int]:
    """The readings that the baseline may rest on."""
    if tariff.baseline.method is BaselineMethod.LIKE_DAYS:
        return window.announced_ms - LOOKBACK_MS, window.announced_ms
    return window.announced_ms - DAY_MS - (_REBOUND_SLOTS + 1) * SLOT_MS, window.announced_ms


def _like_days(history: History, homes: int, window: Window, recent_ms: int, tariff: Tariff) -> _LikeDays:
    during = _Mean((3, window.slots, homes))
    leading = _Mean((_DAY_SLOTS, homes))
    days = np.zeros(homes, np.intp)
    holds = np.ones((window.slots, homes), bool)
    lead_in_ms = _REBOUND_SLOTS * SLOT_MS
    first = (window.first_slot_ms - recent_ms) // SLOT_MS
    slots_so_far = np.arange(1, window.slots + 1)[:, None]
    for shift_ms in like_day_shifts(window, tariff):
        if not len(lacking := (days < tariff.baseline.like_days).nonzero()[0]):
            break
        end_ms = window.first_slot_ms + window.slots * SLOT_MS - shift_ms
        levels = history(lacking, recent_ms - shift_ms - lead_in_ms, end_ms + _AHEAD_SLOTS * SLOT_MS)
        dark = _without_supply(levels)
        values = _undisturbed(levels, dark)[:, _REBOUND_SLOTS:]
        inside = values[:, first : first + window.slots]
        usable_so_far = np.isfinite(inside[LOAD]).cumsum(axis=0) / slots_so_far >= _LEAST_COVERAGE
        usable_so_far &= ~np.logical_or.accumulate(dark[_REBOUND_SLOTS + first :][: window.slots])
        usable = usable_so_far[-1]
        holds[:, lacking] &= usable_so_far == usable
        during.add(lacking[usable], inside[..., usable])
        leading.add(lacking[usable], values[LOAD, :_DAY_SLOTS][:, usable])
        days[lacking[usable]] += 1
    means = during.means()
    filled = np.where(np.isnan(means), _mean_of_slots(means), means)
    # A hole is filled with the mean of the whole window, so it depends on the end.
    holes = (np.isnan(means) & ~np.isnan(filled)).any(axis=0)
    return _LikeDays(filled, leading.means(), days, holds & ~np.logical_or.accumulate(holes))


def like_day_shifts(window: Window, tariff: Tariff) -> Iterator[int]:
    """How far back each day of the same kind lies, at the same local time. Latest first."""
    rules = tariff.baseline

    def is_day_off(time: dt.datetime) -> bool:
        return get_args(Weekday)[time.weekday()] in rules.weekend or time.date() in rules.holidays

    start = dt.datetime.fromtimestamp(window.first_slot_ms // 1000, tariff.zone)
    length_ms = window.slots * SLOT_MS
    nearest = max((window.first_slot_ms + length_ms - window.announced_ms) // DAY_MS, 1)
    for days in range(nearest, (window.starts_ms - window.announced_ms) // DAY_MS + _SEARCHED_DAYS + 1):
        earlier = start - dt.timedelta(days=days)
        shift_ms = round((start.timestamp() - earlier.timestamp()) * 1000 / SLOT_MS) * SLOT_MS
        over_in_time = window.first_slot_ms + length_ms - shift_ms <= window.announced_ms
        if over_in_time and is_day_off(earlier) == is_day_off(start):
            yield shift_ms


def _adjustment(recent_a: Floats, usual_a: Floats, bound: float) -> Floats:
    """The day before the announcement against the same hours before the like days. It follows the weather."""
    both = np.isfinite(recent_a) & np.isfinite(usual_a)
    recent_sum, usual_sum = recent_a.sum(axis=0, where=both), usual_a.sum(axis=0, where=both)
    comparable = (both.sum(axis=0) >= _LEAST_ADJUSTMENT_SLOTS) & (usual_sum > 0)
    ratio = np.divide(recent_sum, usual_sum, out=np.ones_like(usual_sum), where=comparable)
    factor: Floats = np.clip(ratio, 1 - bound, 1 + bound)
    return factor


def _without_supply(levels: Levels) -> Mask:
    """`[slot, home]`: nothing flowed either way, in a home where that is not usual.

    It is usual in an empty home, and with a coarse counter. To leave out their zeros would raise baselines.
    Only the first day tells which, so that the answer does not depend on when the event ends.
    """
    values = levels.values
    nothing = (values[LOAD] == 0) & (values[TOP] == 0) & ~(np.abs(values[POWER]) > 0) & ~levels.capped
    first_day = slice(_REBOUND_SLOTS, _REBOUND_SLOTS + _DAY_SLOTS)
    zeros, known = nothing[first_day], np.isfinite(values[LOAD, first_day])
    # A meter that is read less often than each slot has unknown ones within a spell.
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known))[:, None], 0))
    in_spell = np.take_along_axis(zeros, last_known, axis=0)
    spells = (in_spell[1:] & ~in_spell[:-1]).sum(axis=0)
    unusual = (spells <= _MOST_BLACKOUTS) & (zeros.sum(axis=0) <= _MOST_BLACKOUT_SHARE * known.sum(axis=0))
    dark: Mask = nothing & unusual
    return dark


def _undisturbed(levels: Levels, dark: Mask) -> Floats:
    """The values, with NaN in and around every slot that had a cap or no supply."""
    limited = levels.capped | dark
    disturbed = limited.copy()
    for slots in range(1, _REBOUND_SLOTS + 1):
        disturbed[slots:] |= limited[:-slots]
    for slots in range(1, _AHEAD_SLOTS + 1):
        disturbed[:-slots] |= limited[slots:]
    return np.where(disturbed, np.nan, levels.values)


def _latest(values: Floats) -> Floats:
    """The mean of each home's last known hour, as one slot."""
    known = np.isfinite(values[LOAD])
    from_end = known[::-1].cumsum(axis=0)[::-1]
    return _mean_of_slots(np.where(from_end <= _BEFORE_SLOTS, values, np.nan))


def _mean_of_slots(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=1, keepdims=True)
    return _divided(np.nansum(values, axis=1, keepdims=True), counts)


def _divided(sums: Floats, counts: Floats) -> Floats:
    means: Floats = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    return means


class _Mean:
    """Of the known values among those added. The last axis is by home."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sums, self._counts = np.zeros(shape), np.zeros(shape)

    def add(self, homes: Ints, values: Floats) -> None:
        self._sums[..., homes] += np.nan_to_num(values)
        self._counts[..., homes] += np.isfinite(values)

    def means(self) -> Floats:
        return _divided(self._sums, self._counts)
