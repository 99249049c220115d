"""A simulated meter's answers to Modbus requests. It shares no protocol code with the drivers."""

import struct

from fairamp_edge.devices.modbus.profile import SUNSPEC, built_in_layout
from fairamp_edge.devices.modbus.registers import FORMATS, Field
from fairamp_edge.devices.modbus.sunspec import END_OF_MODELS, MARKER
from fairamp_edge.devices.modbus.sunspec_models import model_layout
from fairamp_edge.devices.samples import Slot
from fairamp_simulators.meters.meter import RELAY_COIL, SimulatedMeter

# The supply relay is also this holding register, as in a DDS238.
RELAY_REGISTER = 0x1A

_NO_SUCH_FUNCTION, _NO_SUCH_ADDRESS, _BAD_VALUE = 1, 2, 3
# The marker, the common model, a three-phase meter of floats, and the end.
_SUNSPEC_HEADERS = {40000: MARKER, 40002: (1, 65), 40069: (213, 124), 40195: (END_OF_MODELS, 0)}


class ModbusMeterDevice:
    """Discrete inputs mirror the coils, as auxiliary contacts would."""

    def __init__(self, meter: SimulatedMeter, profile: str) -> None:
        self._meter = meter
        self._layout = model_layout(213, 40069) if profile == SUNSPEC else built_in_layout(profile)
        if meter.phases > self._layout.phases:
            raise ValueError(f'profile "{profile}" has one phase, and the meter has {meter.phases}')
        headers = _SUNSPEC_HEADERS if profile == SUNSPEC else {}
        self._fixed = {at + step: word for at, words in headers.items() for step, word in enumerate(words)}
        self._fields = [(field, field.addresses) for field in self._layout.fields]
        known = [*self._fixed, *(address for _, span in self._fields for address in span)]
        self._addresses = range(min(known), max(known) + 1)

    def __call__(self, request: bytes) -> bytes | None:
        """The protocol data unit that answers this one, or None for silence."""
        if self._meter.dead or len(request) < 5:
            return None
        function, address, number = struct.unpack_from(">BHH", request)
        if function in (1, 2):
            reply = self._read_coils(address, number)
        elif function in (3, 4):
            reply = self._read_registers(function, address, number)
        elif function in (5, 6, 16):
            reply = self._write(function, address, request)
        else:
            reply = _NO_SUCH_FUNCTION
        return bytes([function | 0x80, reply]) if isinstance(reply, int) else request[:1] + reply

    def _read_coils(self, address: int, count: int) -> bytes | int:
        coils = self._meter.coils[address : address + count]
        if not 0 < len(coils) == count:
            return _NO_SUCH_ADDRESS
        size = (count + 7) // 8
        return bytes([size]) + sum(on << bit for bit, on in enumerate(coils)).to_bytes(size, "little")

    def _write(self, function: int, address: int, request: bytes) -> bytes | int:
        if address >= len(self._meter.coils) if function == 5 else address != RELAY_REGISTER:
            return _NO_SUCH_ADDRESS
        value = int.from_bytes(request[6:] if function == 16 else request[3:])
        if value not in (0, 0xFF00 if function == 5 else 1):
            return _BAD_VALUE
        self._meter.set_coil(address if function == 5 else RELAY_COIL, value != 0)
        return request[1:5]

    def _read_registers(self, function: int, address: int, count: int) -> bytes | int:
        if (function, address, count) == (3, RELAY_REGISTER, 1):
            return bytes([2, 0, self._meter.relay_closed])
        if function != self._layout.function:
            return _NO_SUCH_FUNCTION
        if not 0 < count <= self._layout.most_per_read:
            return _BAD_VALUE
        if address not in self._addresses or address + count - 1 not in self._addresses:
            return _NO_SUCH_ADDRESS
        words, currents_a = dict(self._fixed), self._meter.shown_current_a
        for field, span in self._fields:
            if span.start < address + count and address < span.stop:
                words.update(zip(span, self._encode(field, self._value(field.slot, currents_a)), strict=True))
        wanted = [words.get(at, 0) for at in range(address, address + count)]
        return struct.pack(f">B{count}H", 2 * count, *wanted)

    def _value(self, slot: Slot, currents_a: tuple[float, ...]) -> float:
        meter = self._meter
        match slot:
            case "voltage", phase if phase < meter.phases:
                return meter.voltage_v
            case "current", phase if phase < meter.phases:
                # Without a sign, as most real meters report it.
                return abs(currents_a[phase])
            case "phase_power", phase if phase < meter.phases:
                return currents_a[phase] * meter.voltage_v
            case "power", _:
                return sum(currents_a) * meter.voltage_v
            case "import", _:
                return meter.import_wh
            case "export", _:
                return meter.export_wh
        return 0.0

    def _encode(self, field: Field, value: float) -> tuple[int, ...]:
        number, form = value / field.scale, FORMATS[field.type]
        if not field.type.startswith("f"):
            most = 2 ** (8 * form.size - field.type.startswith("i")) - 1
            number = max(-most, min(most, round(number)))
        words = struct.unpack(f">{form.size // 2}H", form.pack(number))
        return words[::-1] if self._layout.low_word_first else words
