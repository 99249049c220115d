"""What is wrong with one meter, by its latest polls."""

import math
from collections.abc import Iterator

from fairamp_edge.devices.ports import Sample
from fairamp_shared.wire import Fault

_MISSES_FOR_FAULT = 3
# The doubt can come and go with each poll. Neither an alarm nor a limiter's memory should follow that.
_UNSURE_HOLD_S = 300.0


class MeterStatus:
    def __init__(self, meter: str) -> None:
        self._meter = meter
        self._misses = 0
        self._fault: Fault | None = None
        self._clock_stopped = False
        self._unsure_until_s = -math.inf

    def observe(self, sample: Sample, now_s: float, hold_s: float = 0.0) -> None:
        """`hold_s` is the time to the next poll, where that is long."""
        self._misses = 0
        self._fault = None
        if sample.problems:
            self._fault = Fault("implausible_value", "; ".join(sample.problems), self._meter)
        elif sample.current_a.count(None) == len(sample.current_a):
            detail = "the meter gives no current, so no overload can be seen"
            self._fault = Fault("no_current", detail, self._meter)
        self._clock_stopped = sample.clock_stopped
        if sample.direction_unsure:
            self._unsure_until_s = now_s + hold_s + _UNSURE_HOLD_S

    def miss(self, error: str) -> None:
        self._misses += 1
        if self._misses >= _MISSES_FOR_FAULT:
            self._fault = Fault("meter_silent", error, self._meter)

    def is_direction_unsure(self, now_s: float) -> bool:
        return now_s < self._unsure_until_s

    def faults(self, now_s: float) -> Iterator[Fault]:
        if self._fault:
            yield self._fault
        if self.is_direction_unsure(now_s):
            detail = "import cannot be told from export, so the home is not tripped; run `fairamp edge check`"
            yield Fault("direction_unsure", detail, self._meter)
        if self._clock_stopped:
            detail = "the meter's clock stands still while its values change; have it set, or replaced"
            yield Fault("meter_clock_stopped", detail, self._meter)
