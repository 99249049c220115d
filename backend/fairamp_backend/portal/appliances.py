"""What fits under a cap, by the typical power of each appliance."""

from collections.abc import Mapping
from typing import NamedTuple

from fairamp_backend.installation.portal_settings import Appliance
from fairamp_backend.languages.marking import translatable

# What a home keeps on all the time, the most needed first.
_BASIC: dict[Appliance, tuple[str, float]] = {
    "lights": (translatable("lights"), 100),
    "fridge": (translatable("fridge"), 200),
    "television": (translatable("television"), 150),
}
# Powers are at the high end of the usual: wrongly saying that something fits gets a home cut off.
_LARGE: dict[Appliance, tuple[str, float]] = {
    "kettle": (translatable("kettle"), 2400),
    "water_heater": (translatable("water heater"), 3000),
    "oven": (translatable("oven"), 3000),
    "air_conditioner": (translatable("air conditioner"), 2500),
    "washing_machine": (translatable("washing machine"), 2200),
    "iron": (translatable("iron"), 2000),
    "microwave": (translatable("microwave"), 1400),
}


class Fit(NamedTuple):
    """Names in English. Each of `one_more` fits beside all of `together`, one at a time."""

    together: list[str]
    one_more: list[str]
    too_much: list[str]


def what_fits(cap_w: float, powers_w: Mapping[Appliance, float]) -> Fit:
    """`powers_w` replace the typical ones, and 0 leaves an appliance out."""
    fit, left_w = Fit([], [], []), cap_w
    for appliance, (name, typical_w) in (_BASIC | _LARGE).items():
        if not (power_w := powers_w.get(appliance, typical_w)):
            continue
        if power_w > left_w:
            fit.too_much.append(name)
        elif appliance in _BASIC:
            fit.together.append(name)
            left_w -= power_w
        else:
            fit.one_more.append(name)
    return fit
