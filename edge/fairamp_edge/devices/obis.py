"""The OBIS codes by which P1 and DLMS meters name their values."""

from collections.abc import Mapping

from fairamp_edge.devices.samples import Slot

# Groups C, D and E of an electricity code: 1-0:32.7.0 is (32, 7, 0).
Code = tuple[int, int, int]

# Group C counts the same quantities from 21 for L1, 41 for L2 and 61 for L3.
_PHASES = (20, 40, 60)
_IMPORT, _EXPORT, _REACTIVE_IMPORT, _REACTIVE_EXPORT, _CURRENT, _VOLTAGE = 1, 2, 3, 4, 11, 12
_NOW, _COUNTER = 7, 8
_TARIFFS = range(1, 5)

UNITS: dict[Code, str] = {
    **{(base + way, _NOW, 0): "W" for base in (0, *_PHASES) for way in (_IMPORT, _EXPORT)},
    **{(way, _NOW, 0): "var" for way in (_REACTIVE_IMPORT, _REACTIVE_EXPORT)},
    **{(base + _CURRENT, _NOW, 0): "A" for base in _PHASES},
    **{(base + _VOLTAGE, _NOW, 0): "V" for base in _PHASES},
    **{(way, _COUNTER, tariff): "Wh" for way in (_IMPORT, _EXPORT) for tariff in (0, *_TARIFFS)},
}


def current_code(phase: int) -> Code:
    return _PHASES[phase] + _CURRENT, _NOW, 0


def count_phases(found: Mapping[Code, object]) -> int:
    _, second_phase, _ = _PHASES
    return 3 if any(quantity > second_phase for quantity, _, _ in found) else 1


def is_redundant(code: Code, found: Mapping[Code, object]) -> bool:
    """A tariff's counter says nothing more where the meter has the total."""
    quantity, processing, tariff = code
    return tariff != 0 and (quantity, processing, 0) in found


def by_slot(found: Mapping[Code, float | None]) -> dict[Slot, float | None]:
    """`found` is in the units of `UNITS`. None is a value that the meter has, but not just now."""
    values: dict[Slot, float | None] = {
        ("reactive", 0): _net(found, _REACTIVE_IMPORT),
        ("import", 0): _energy(found, _IMPORT),
        ("export", 0): _energy(found, _EXPORT),
    }
    if (power_w := _net(found, _IMPORT)) is not None:
        values["power", 0] = power_w
    for phase, base in enumerate(_PHASES[: count_phases(found)]):
        values["voltage", phase] = found.get((base + _VOLTAGE, _NOW, 0))
        values["current", phase] = found.get(current_code(phase))
        values["phase_power", phase] = _net(found, base + _IMPORT)
    return values


def _net(found: Mapping[Code, float | None], inward: int) -> float | None:
    imported = found.get((inward, _NOW, 0))
    exported = found.get((inward + 1, _NOW, 0), 0.0)
    return None if imported is None or exported is None else imported - exported


def _energy(found: Mapping[Code, float | None], way: int) -> float | None:
    if (way, _COUNTER, 0) in found:
        return found[way, _COUNTER, 0]
    tariffs = [found[way, _COUNTER, tariff] for tariff in _TARIFFS if (way, _COUNTER, tariff) in found]
    return sum(filter(None, tariffs), 0.0) if tariffs and None not in tariffs else None
