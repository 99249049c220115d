"""The same time of day on earlier days, by the utility's clock, and which of those days were days off."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.relief.slots import DAY_SLOTS, SLOT_MS

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True)
class Calendar:
    time_zone: str = "UTC"
    weekend: tuple[str, ...] = ("sat", "sun")
    holidays: tuple[dt.date, ...] = ()

    @classmethod
    def of(cls, locale: LocaleSettings) -> "Calendar":
        return cls(locale.time_zone, locale.weekend, locale.holidays)

    def is_day_off(self, day: dt.date) -> bool:
        return _WEEKDAYS[day.weekday()] in self.weekend or day in self.holidays


class Days(NamedTuple):
    """Row 0 is 24 hours of slots, and row n the same times of day n days earlier."""

    time_ms: Ints
    off: Mask


@lru_cache(maxsize=4)
def days_back(first_ms: int, days: int, calendar: Calendar) -> Days:
    zone = ZoneInfo(calendar.time_zone)
    ahead = [dt.datetime.fromtimestamp((first_ms + n * SLOT_MS) // 1000, zone) for n in range(DAY_SLOTS)]
    # Arithmetic on a time with a zone keeps the time of day across a change of the clocks.
    times = [ahead, *([time - dt.timedelta(days=back) for time in ahead] for back in range(1, days + 1))]
    return Days(
        np.array([[round(time.timestamp()) * 1000 for time in row] for row in times]),
        np.array([[calendar.is_day_off(time.date()) for time in row] for row in times]),
    )
