"""Plausible single-phase homes on a cool day, made up from appliances. Not fitted to any measurement."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files.load.profile_options import NOMINAL_VOLTAGE_V
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_simulators.households.profiles import Profiles

START_MS = 1_705_276_800_000  # 2024-01-15T00:00Z
_DAY_MINUTES = 1440
_MAIN_FUSE_A = 63.0

Watts = Floats
Range = tuple[float, float]


class _Use(NamedTuple):
    share_of_homes: float
    chance_a_day: float
    power_w: Range
    minutes: Range
    # The mean and spread of the hour at which it starts.
    hour: Range


_USES = {
    "morning lights": _Use(1.0, 0.9, (60, 200), (45, 120), (6.8, 0.8)),
    "evening lights and screens": _Use(1.0, 0.95, (150, 500), (240, 380), (17.3, 1.0)),
    "morning kettle": _Use(0.9, 0.9, (1800, 2400), (2, 5), (7.2, 0.9)),
    "daytime kettle": _Use(0.9, 0.7, (1800, 2400), (2, 5), (13.5, 3.0)),
    "evening kettle": _Use(0.9, 0.7, (1800, 2400), (2, 5), (20.0, 1.5)),
    "lunch": _Use(0.8, 0.4, (1000, 2200), (15, 40), (12.2, 0.7)),
    "dinner on the hob": _Use(0.8, 0.85, (1200, 3000), (20, 55), (18.4, 0.9)),
    "oven": _Use(0.8, 0.35, (1800, 2600), (30, 70), (18.2, 1.0)),
    "washing machine": _Use(0.9, 0.45, (1800, 2200), (15, 30), (14.0, 4.0)),
    "dishwasher": _Use(0.6, 0.6, (1600, 2000), (20, 40), (20.7, 1.2)),
    "morning hot water": _Use(0.4, 0.9, (2000, 3000), (30, 70), (7.3, 1.0)),
    "evening hot water": _Use(0.4, 0.8, (2000, 3000), (30, 90), (20.0, 1.6)),
    "electric car": _Use(0.12, 0.6, (3600, 7400), (90, 260), (18.8, 1.6)),
}
_HEATED_SHARE = 0.35
_SOLAR_SHARE = 0.15


def generate_profiles(homes: int, seed: int = 0, *, days: int = 1, start_ms: int = START_MS) -> Profiles:
    """Minute values from `start_ms`, which counts as midnight. Adding homes changes no other."""
    watts = np.empty((days * _DAY_MINUTES, homes))
    for home in range(homes):
        watts[:, home] = _home(np.random.default_rng([seed, home]), days)
    meters = [f"home-{home + 1:0{max(3, len(str(homes)))}d}" for home in range(homes)]
    return Profiles(meters, start_ms, 60.0, np.minimum(watts / NOMINAL_VOLTAGE_V, _MAIN_FUSE_A))


def _home(random: np.random.Generator, days: int) -> Watts:
    minutes = np.arange(days * _DAY_MINUTES)
    hours = minutes % _DAY_MINUTES / 60
    watts = random.uniform(50, 180) * random.normal(1, 0.04, len(minutes))
    watts += random.uniform(70, 150) * _thermostat(random, minutes, 0.35)  # The fridge.
    for use in _USES.values():
        _add_use(random, watts, use)
    if random.random() < _HEATED_SHARE:
        mornings_and_evenings = np.exp(-(((hours - 7) / 2) ** 2)) + np.exp(-(((hours - 19) / 3) ** 2))
        watts += random.uniform(1200, 3000) * _thermostat(random, minutes, 0.25 + 0.5 * mornings_and_evenings)
    if random.random() < _SOLAR_SHARE:
        clouds = np.interp(minutes, minutes[::20], random.uniform(0.3, 0.9, len(minutes[::20])))
        sun = np.maximum(np.cos((hours - 12.3) / 12 * np.pi) - 0.4, 0) / 0.6
        watts -= random.uniform(2000, 5000) * sun * clouds
    return watts


def _thermostat(random: np.random.Generator, minutes: NDArray[np.int64], duty: float | Watts) -> Mask:
    on: Mask = (minutes / random.uniform(25, 55) + random.random()) % 1 < duty
    return on


def _add_use(random: np.random.Generator, watts: Watts, use: _Use) -> None:
    if random.random() >= use.share_of_homes:
        return
    rated_w = random.uniform(*use.power_w)
    for midnight in range(0, len(watts), _DAY_MINUTES):
        if random.random() < use.chance_a_day:
            start = midnight + round(random.normal(*use.hour) * 60)
            end = start + round(random.uniform(*use.minutes))
            # What runs past the end goes on at the start, so that the profile can be played in a loop.
            watts[np.arange(start, end) % len(watts)] += rated_w
