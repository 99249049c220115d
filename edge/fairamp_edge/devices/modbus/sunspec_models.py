"""The registers of SunSpec's meter models, and where makers depart from them."""

from collections.abc import Iterable

from fairamp_edge.devices.modbus.registers import Field, Layout, NumberType
from fairamp_edge.devices.samples import Quantity

METER_MODELS = (201, 202, 203, 204, 211, 212, 213, 214)

# Offsets from the model's id: of each phase's value, and of the scale factor.
_INTEGER_POINTS: dict[Quantity, tuple[tuple[int, ...], int | None]] = {
    "current": ((3, 4, 5), 6),
    "voltage": ((8, 9, 10), 15),
    "power": ((18,), 22),
    "phase_power": ((19, 20, 21), 22),
    "reactive": ((28,), 32),
    "export": ((38,), 54),
    "import": ((46,), 54),
}
_FLOAT_POINTS: dict[Quantity, tuple[tuple[int, ...], int | None]] = {
    "current": ((4, 6, 8), None),
    "voltage": ((12, 14, 16), None),
    "power": ((28,), None),
    "phase_power": ((30, 32, 34), None),
    "reactive": ((44,), None),
    "export": ((60,), None),
    "import": ((68,), None),
}
_COUNTERS = ("import", "export")


def model_layout(model: int, address: int, makers: Iterable[str] = ()) -> Layout:
    """`makers` are the meter's own, and that of the inverter which passes its values on."""
    floats = model > 210
    phases = 1 if model % 10 == 1 else 3
    names = " ".join(makers).lower()
    fields = []
    for quantity, (offsets, exponent) in (_FLOAT_POINTS if floats else _INTEGER_POINTS).items():
        kind: NumberType = "f32" if floats else "u32" if quantity in _COUNTERS else "i16"
        exponent_at = None if exponent is None else address + exponent
        for phase, offset in enumerate(offsets[:phases]):
            field = Field((quantity, phase), address + offset, kind, 1.0, "smallest", exponent_at)
            fields.append(_as_made_by(names, field))
    return Layout(function=3, fields=tuple(fields), phases=phases, most_per_read=125)


def _as_made_by(names: str, field: Field) -> Field:
    quantity, _ = field.slot
    # SolarEdge counts export as positive power, but names its counters as everyone does.
    if "solaredge" in names and quantity in ("power", "phase_power"):
        return field._replace(scale=-1.0)
    if "solaredge" in names and quantity == "current":
        return field._replace(sign="ignored")
    # Kostal counts exported energy downwards from 0, in a register that the standard leaves unsigned.
    if "kostal" in names and quantity == "export":
        return field._replace(type="f32" if field.type == "f32" else "i32", sign="ignored")
    return field._replace(sign="suspected") if field.type == "u32" else field
