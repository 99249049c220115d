"""Many simulated meters behind one Modbus TCP port."""

import struct
from collections.abc import Callable, Mapping

from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_device import ModbusMeterDevice
from fairamp_simulators.meters.server import Conversation, LoopbackServer

# Transaction, protocol, length and device id. The length counts what follows it.
_MBAP = struct.Struct(">HHHB")
_HEADER_BYTES = 6


class ModbusServer(LoopbackServer):
    """Meters by device id. A dead or unknown one says nothing, as behind a simple RS-485 bridge."""

    def __init__(self, meters: Mapping[int, SimulatedMeter], profile: str = "sdm120", port: int = 0) -> None:
        super().__init__(port)
        self.devices: dict[int, Callable[[bytes], bytes | None]] = {
            device_id: ModbusMeterDevice(meter, profile) for device_id, meter in meters.items()
        }

    def converse(self) -> Conversation:
        return self._answer

    def _answer(self, received: bytearray) -> bytes:
        replies = b""
        while len(received) >= (size := _HEADER_BYTES + int.from_bytes(received[4:6])):
            frame = bytes(received[:size])
            del received[:size]
            if size == _HEADER_BYTES:
                continue
            transaction, protocol, _, device_id = _MBAP.unpack_from(frame)
            device = self.devices.get(device_id)
            if device and (reply := device(frame[_MBAP.size :])):
                replies += _MBAP.pack(transaction, protocol, len(reply) + 1, device_id) + reply
        return replies
