"""Measuring meters that report seldom or not at all, from their interval data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_backend.registry.services import load_services
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.interval_days import load_intervals, with_intervals
from fairamp_backend.rewards.measuring.rules.interval_conduct import LANDING_MS
from fairamp_backend.rewards.measuring.rules.interval_metering import measure_intervals
from fairamp_backend.rewards.measuring.rules.intervals import LONGEST_INTERVAL_MS
from fairamp_backend.rewards.measuring.rules.slow_record import SlowRecord
from fairamp_backend.rewards.measuring.sent_caps import load_sent_caps
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_shared.clock import DAY_MS

# A meter that has had interval data this recently is expected to have more.
_EXPECTED_FOR_MS = 14 * DAY_MS


class FromIntervals(NamedTuple):
    """`performance` is of the `homes`. The masks are by meter: whether any more is to come, or has come."""

    homes: Ints
    performance: Performance
    expected: Mask
    arrived: Mask


def measure_slow_meters(
    sources: Sources, tariff: Tariff, event: PayableEvent, meters: Sequence[str], silent: Mask
) -> FromIntervals:
    """A meter goes by its readings until its intervals cover the event, unless it was `silent` in it."""
    window, (first_ms, last_ms) = event.window, event.readings_span
    with sources.database.read() as db:
        supplied = with_intervals(db, meters, window.starts_ms - _EXPECTED_FOR_MS, last_ms)
        intervals = load_intervals(db, meters, first_ms - LONGEST_INTERVAL_MS, window.ends_ms)
    expected = np.array([meter in supplied for meter in meters])
    covered_ms = intervals.covered_ms(np.arange(len(meters)), window.starts_ms, window.ends_ms)
    arrived = covered_ms == window.ends_ms - window.starts_ms
    homes = np.flatnonzero(arrived | (silent & (covered_ms > 0)))
    nothing = FromIntervals(homes[:0], Performance.nothing(np.zeros(0)), expected, arrived)
    if not (named := [meters[home] for home in homes.tolist()]):
        return nothing
    from_ms, until_ms = int(intervals.from_ms.min()) - LANDING_MS, int(intervals.until_ms.max())
    with sources.database.read() as db:
        sent = load_sent_caps(db, named, from_ms, max(until_ms, last_ms))
        phases = load_services(db, named, window.starts_ms).phases.tolist()
    readings = sources.readings(named, first_ms, last_ms)
    suspects = sources.suspects(named, from_ms, max(until_ms, last_ms))
    share = tariff.baseline.binding_share
    records = {
        home: SlowRecord(intervals.of(home), readings[row], sent[row], suspects[row], phases[row], share)
        for row, home in enumerate(homes.tolist())
    }
    if not (believed := {home: record for home, record in records.items() if not record.is_refuted()}):
        return nothing
    named = [meters[home] for home in believed]
    performance = measure_intervals(
        list(believed.values()),
        sources.attribution(named, event, first_ms),
        window,
        sources.baseline(named, window, tariff, from_intervals=True),
        share,
    )
    return FromIntervals(np.array(list(believed)), performance, expected, arrived)
