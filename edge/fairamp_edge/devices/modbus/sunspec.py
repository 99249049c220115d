"""Finding the meter among a SunSpec device's models."""

from collections import Counter, deque

from fairamp_edge.devices.modbus.bus import NoReplyError
from fairamp_edge.devices.modbus.device import ModbusDevice, RefusedError
from fairamp_edge.devices.modbus.registers import Layout
from fairamp_edge.devices.modbus.sunspec_models import METER_MODELS, model_layout
from fairamp_edge.devices.ports import DeviceError

BASES = (40000, 0, 50000)
MARKER = (0x5375, 0x6E53)  # "SunS"
END_OF_MODELS = 0xFFFF
MAX_MODELS = 100

_COMMON_MODEL = 1
_HEADER_WORDS, _MAKER_WORDS = 2, 16
_SILENCES_FOR_REFUSAL = 3


class SunSpecSearch:
    """Remembers what went unanswered, so that each search goes on where the last one ended."""

    def __init__(self, device: ModbusDevice) -> None:
        self._device = device
        self._bases = deque(BASES)
        self._silences: Counter[int] = Counter()
        self._makers: dict[int, str] = {}

    async def find_meter(self) -> Layout:
        address = await self._find_marker() + len(MARKER)
        passed: list[int] = []
        makers: list[str] = []
        while len(passed) < MAX_MODELS and address < 0xFFFF - 125:
            try:
                model, length = await self._device.read_registers(3, address, _HEADER_WORDS)
            except RefusedError:
                break
            if model in METER_MODELS:
                return model_layout(model, address, makers)
            if model in (0, END_OF_MODELS):
                break
            if model == _COMMON_MODEL:
                makers.append(await self._maker(address + _HEADER_WORDS))
            passed.append(model)
            address += _HEADER_WORDS + length
        raise DeviceError(
            f"{self._device.name} has the SunSpec models {passed[:20]} but no meter (201-204, 211-214); "
            "an inverter often gives its meter another device id"
        )

    async def _maker(self, address: int) -> str:
        """The maker decides the sign, so a lost frame fails the poll, and a name once read is kept."""
        try:
            words = await self._device.read_registers(3, address, _MAKER_WORDS)
        except RefusedError:
            words = []
        except NoReplyError:
            self._silences[address] += 1
            if self._silences[address] < _SILENCES_FOR_REFUSAL:
                raise
            words = []
        text = b"".join(word.to_bytes(2) for word in words).decode("ascii", errors="replace")
        if name := text.strip("\0 "):
            self._makers[address] = name
            self._silences.pop(address, None)
        return self._makers.get(address, "")

    async def _find_marker(self) -> int:
        silences = []
        for base in list(self._bases):
            try:
                if tuple(await self._device.read_registers(3, base, len(MARKER))) == MARKER:
                    return base
            except RefusedError:
                pass
            except NoReplyError as error:
                silences.append(error)
            self._bases.rotate(-1)
        if len(silences) == len(self._bases):
            raise silences[0]
        raise DeviceError(
            f"{self._device.name} has no SunSpec marker at 40000, 0 or 50000; "
            "switch SunSpec on in the device, or choose another profile"
        )
