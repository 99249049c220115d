"""A slow meter's record of an event: its intervals, and what its few readings add to them."""

import math
from collections.abc import Sequence

import numpy as np

from fairamp_backend.rewards.measuring.rules.cap_timeline import TimedCap, cap_timeline
from fairamp_backend.rewards.measuring.rules.intervals import Intervals
from fairamp_backend.rewards.measuring.rules.metering import Suspects
from fairamp_backend.rewards.measuring.rules.samples import Samples, latched, usable
from fairamp_backend.telemetry.series import lowest_cap
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading

_COUNTER_TOLERANCE = 0.1
_COUNTER_SLACK_WH = 100.0
_KWH = 1000.0


class SlowRecord:
    def __init__(
        self,
        intervals: Intervals,
        readings: Sequence[Reading],
        sent: Sequence[TimedCap],
        suspects: Suspects,
        phases: int,
        binding_share: float,
    ) -> None:
        self.intervals = intervals
        self.phases = phases
        self._suspects = suspects
        live = [each for each in usable(readings) if not self.suspect_during(each.time_ms, each.time_ms + 1)]
        # A live reading without a cap had none. An interval reading without one does not know.
        confirming = [each for each in readings if each.energy_only and each.cap_a and not each.time_unsure]
        self.caps = cap_timeline(sent, [_reported_cap(each) for each in (*live, *confirming)])
        self._counters = [(each.time_ms, each.import_wh) for each in live if each.import_wh is not None]
        self.bound_from_ms = math.inf
        self._trips_ms: list[float] = []
        if live:
            samples = Samples(live)
            reached = samples.reached_cap(np.arange(len(live)) == 0, binding_share)
            self.bound_from_ms = samples.time_ms.min(where=reached, initial=math.inf)
            tripped = samples.dark & ~latched(samples.ordered_dark, ~samples.dark)
            self._trips_ms = samples.time_ms[tripped].tolist()

    def tripped_during(self, from_ms: int, until_ms: int) -> bool:
        return any(from_ms <= time_ms < until_ms for time_ms in self._trips_ms)

    def suspect_during(self, from_ms: int, until_ms: int) -> bool:
        return any(first_ms < until_ms and last_ms >= from_ms for first_ms, last_ms in self._suspects)

    def is_refuted(self) -> bool:
        """The counter in the meter's own readings ran faster or slower than the intervals allow."""
        own = self.intervals
        counters = [each for each in self._counters if own.from_ms[0] <= each[0] <= own.until_ms[-1]]
        if len(counters) < 2 or (own.from_ms[1:] != own.until_ms[:-1]).any():
            return False
        (first_ms, first_wh), (last_ms, last_wh) = counters[0], counters[-1]
        energy_wh = own.power_w * (own.until_ms - own.from_ms) / HOUR_MS
        least_wh = energy_wh[(own.from_ms >= first_ms) & (own.until_ms <= last_ms)].sum()
        most_wh = energy_wh[(own.until_ms > first_ms) & (own.from_ms < last_ms)].sum()
        in_whole_kwh = first_wh % _KWH == last_wh % _KWH == 0
        slack_wh = (_KWH if in_whole_kwh else _COUNTER_SLACK_WH) + _COUNTER_TOLERANCE * most_wh
        # A counter that has stopped or was reset refutes nothing.
        return last_wh > first_wh and not least_wh - slack_wh <= last_wh - first_wh <= most_wh + slack_wh


def _reported_cap(reading: Reading) -> TimedCap:
    cap_a = lowest_cap(reading)
    return reading.time_ms, math.inf if cap_a is None else cap_a
