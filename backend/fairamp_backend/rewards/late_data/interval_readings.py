"""Intervals from a gateway's readings of energy alone: counters, or the energy of each interval."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.rewards.measuring.rules.counters import energy_between
from fairamp_backend.rewards.measuring.rules.intervals import (
    LONGEST_INTERVAL_MS,
    MINUTE_MS,
    Intervals,
    imported_w,
)
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading


def intervals_of(home: int, readings: Sequence[Reading], most_w: float) -> Intervals:
    """Readings are oldest first. An interval with more than the service could carry is left out."""
    own = [each for each in readings if each.energy_only and not each.time_unsure]
    stated = _stated(home, [each for each in own if each.interval_s is not None], most_w)
    return stated.filled_from(_counted(home, [each for each in own if each.interval_s is None], most_w))


def _stated(home: int, readings: Sequence[Reading], most_w: float) -> Intervals:
    until_ms = np.array([each.time_ms for each in readings], float)
    from_ms = until_ms - np.array([each.interval_s for each in readings], float) * 1000
    import_wh = np.array([each.import_wh for each in readings], float)
    export_wh = np.array([abs(each.export_wh or 0) for each in readings], float)
    return _checked(home, from_ms, until_ms, np.where(import_wh < 0, np.nan, import_wh - export_wh), most_w)


def _counted(home: int, readings: Sequence[Reading], most_w: float) -> Intervals:
    """What a counter counted while it was reset or replaced is not known."""
    time_ms = np.array([each.time_ms for each in readings], float)
    import_wh, lost = energy_between(time_ms, np.array([each.import_wh for each in readings], float), most_w)
    export_wh, _ = energy_between(time_ms, np.array([each.export_wh for each in readings], float), most_w)
    net_wh = np.where(lost, np.nan, import_wh - np.nan_to_num(export_wh))
    return _checked(home, time_ms[:-1], time_ms[1:], net_wh, most_w)


def _checked(home: int, from_ms: Floats, until_ms: Floats, energy_wh: Floats, most_w: float) -> Intervals:
    power_w = energy_wh * HOUR_MS / (until_ms - from_ms)
    starts_ms, ends_ms = (
        np.rint(time_ms / MINUTE_MS).astype(np.int64) * MINUTE_MS for time_ms in (from_ms, until_ms)
    )
    sound = (np.abs(power_w) <= most_w) & (starts_ms >= 0) & (starts_ms < ends_ms)
    sound &= ends_ms - starts_ms <= LONGEST_INTERVAL_MS
    found = Intervals(np.full(len(power_w), home), starts_ms, ends_ms, imported_w(power_w)).select(sound)
    return Intervals.joined([found]).without_overlaps()
