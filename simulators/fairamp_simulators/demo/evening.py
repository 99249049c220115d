"""The stretch of the profiles that the demo plays."""

import math
from dataclasses import dataclass

from numpy.lib.stride_tricks import sliding_window_view

from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError
from fairamp_simulators.households import Profiles

_SPAN_S = 3600
_SPEED = 4


@dataclass(frozen=True)
class BusiestHour:
    """It plays at four times its speed, and then starts again."""

    current_a: Floats
    step_s: float

    def demand_at(self, elapsed_s: float) -> Floats:
        row: Floats = self.current_a[int(elapsed_s * _SPEED / self.step_s) % len(self.current_a)]
        return row


def busiest_hour(profiles: Profiles) -> BusiestHour:
    """The hour whose least demand is highest, which one outlier cannot win."""
    steps = min(math.ceil(_SPAN_S / profiles.step_s), len(profiles.current_a))
    least_a = sliding_window_view(profiles.current_a.clip(min=0).sum(axis=1), steps).min(axis=1)
    first = int(least_a.argmax())
    if least_a[first] <= 0:
        raise InputError(
            "in no hour of these profiles do the homes draw current throughout, so none can be short"
        )
    return BusiestHour(profiles.current_a[first : first + steps], profiles.step_s)
