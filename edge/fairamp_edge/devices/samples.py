"""From a meter's own values to a sample: implausible ones withheld, and currents given their sign."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from fairamp_edge.devices.direction.signs import Phase, sign_currents
from fairamp_edge.devices.ports import Sample

Quantity = Literal["voltage", "current", "phase_power", "power", "reactive", "import", "export"]
# A quantity and its phase, counted from 0. Totals have phase 0.
Slot = tuple[Quantity, int]
Values = Mapping[Slot, float | None]


class Range(NamedTuple):
    unit: str
    least: float
    most: float


# Wide enough for a medium-voltage feeder's head meter.
RANGES: dict[Quantity, Range] = {
    "voltage": Range("V", 0, 40e3),
    "current": Range("A", -20e3, 20e3),
    "phase_power": Range("W", -1e8, 1e8),
    "power": Range("W", -3e8, 3e8),
    "reactive": Range("var", -3e8, 3e8),
    "import": Range("Wh", 0, 1e13),
    "export": Range("Wh", 0, 1e13),
}
_SMALLEST_VOLTAGE_V = 1e-6


def is_plausible(quantity: Quantity, value: float) -> bool:
    if quantity == "voltage" and 0 < value < _SMALLEST_VOLTAGE_V:
        return False
    return RANGES[quantity].least <= value <= RANGES[quantity].most


def describe(slot: Slot, value: float) -> str:
    quantity, phase = slot
    of_phase = f" L{phase + 1}" if quantity in ("voltage", "current", "phase_power") else ""
    return f"{quantity.replace('_', ' ')}{of_phase} of {value:.3g} {RANGES[quantity].unit}"


def make_sample(values: Values, phases: int, remedy: str = "check the meter") -> Sample:
    kept: dict[Slot, float] = {}
    problems = []
    for slot, value in values.items():
        if value is None:
            continue
        if is_plausible(slot[0], value):
            kept[slot] = round(value, 6) + 0.0
        else:
            problems.append(f"{describe(slot, value)} is implausible; {remedy}")
    power_w = kept.get(("power", 0))
    phase_powers_w = [kept.get(("phase_power", phase)) for phase in range(phases)]
    if ("power", 0) not in values and None not in phase_powers_w:
        power_w = round(sum(filter(None, phase_powers_w)), 6) + 0.0
    by_phase = [
        Phase(kept.get(("current", phase)), kept.get(("voltage", phase)), phase_w)
        for phase, phase_w in enumerate(phase_powers_w)
    ]
    signed = sign_currents(by_phase, power_w)
    return Sample(
        current_a=signed.current_a,
        voltage_v=tuple(phase.voltage_v for phase in by_phase),
        power_w=power_w,
        import_wh=kept.get(("import", 0)),
        export_wh=kept.get(("export", 0)),
        reactive_var=kept.get(("reactive", 0)),
        problems=tuple(problems),
        direction_unsure=signed.unsure,
    )
