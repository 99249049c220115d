"""One RS-485 bus or TCP connection, which any number of devices share."""

import asyncio
from dataclasses import dataclass, field
from functools import cached_property

from msgspec.structs import replace
from pymodbus.pdu import ModbusPDU

from fairamp_edge.devices.lines import Line, TcpLine
from fairamp_edge.devices.modbus.framing import RtuFraming, TcpFraming, expected_reply
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.serial_line import SerialLine
from fairamp_edge.devices.settings import MODBUS_PORT, OnModbus, host_and_port
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import InputError

DEFAULT_TIMEOUT_S = 1.0
DEFAULT_BAUD = 9600
MAX_REST_S = 60.0
# Silent devices together may take about one part in this many of a bus that others are using.
_SILENT_SHARE = 10
_BUS_KEYS = ("baud", "parity", "stop_bits", "framing", "pause_ms", "timeout_s")
_BRIDGE_FAILURES = (0x0A, 0x0B)


class NoReplyError(DeviceError):
    """The device was asked, and did not answer in time."""


@dataclass
class _Device:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    misses: int = 0
    last_failure: str = ""
    rests_until_s: float = 0.0
    owes_reply: bool = False
    settled_at_s: float = 0.0


class Bus:
    def __init__(self, settings: OnModbus) -> None:
        self._settings = settings
        self._devices: dict[int, _Device] = {}
        self._lock = asyncio.Lock()
        self._misses_in_a_row = 0
        self._reserved_until_s = 0.0

    def join(self, settings: OnModbus, device_id: int) -> None:
        """Add a device, and what its settings say about the bus. All join before the first request."""
        for key in _BUS_KEYS:
            ours = getattr(self._settings, key)
            theirs = getattr(settings, key)
            if theirs is not None and ours not in (None, theirs):
                raise InputError(f'{self.name}: "{key}" is both {ours} and {theirs}; a bus has one value')
            if theirs is not None:
                self._settings = replace(self._settings, **{key: theirs})
        if self._is_rtu and not 1 <= device_id <= 247:
            raise InputError(f'{self.name}: "device_id" is {device_id}; on RS-485 it is from 1 to 247')
        self._devices.setdefault(device_id, _Device())

    @property
    def name(self) -> str:
        return self._settings.tcp or str(self._settings.serial)

    def close(self) -> None:
        self._line.close()

    async def ask(self, request: ModbusPDU) -> ModbusPDU:
        """The reply, which may be a Modbus exception."""
        device = self._devices[request.dev_id]
        async with device.lock:
            if monotonic_s() < device.rests_until_s:
                raise DeviceError(device.last_failure)
            if device.owes_reply:
                # RTU replies do not say what they answer, so the first after a missed one is thrown away,
                # and the device gets the time to send any other that it owes.
                await self._exchange(device, request)
                device.settled_at_s = monotonic_s() + self._timeout_s
            if (wait_s := device.settled_at_s - monotonic_s()) > 0:
                await asyncio.sleep(wait_s)
            return await self._exchange(device, request)

    async def _exchange(self, device: _Device, request: ModbusPDU) -> ModbusPDU:
        async with self._lock:
            if not self._line.is_open:
                await self._line.open(self._timeout_s)
            try:
                reply = await self._send_and_receive(device, request)
            except TimeoutError:
                self._misses_in_a_row += 1
                if self._settings.tcp and (self._misses_in_a_row > 1 or self._is_out_of_step):
                    # The far end may have gone without a word, which only a new connection shows.
                    self._line.close()
                raise self._missed(device, request.dev_id, self._framing.mismatch) from None
            self._misses_in_a_row = 0
            if reply.exception_code in _BRIDGE_FAILURES:
                raise self._missed(device, request.dev_id)
            device.misses = 0
            return reply

    async def _send_and_receive(self, device: _Device, request: ModbusPDU) -> ModbusPDU:
        line = self._line
        framing = self._framing
        if (wait_s := max(line.received_at_s + self._pause_s, self._reserved_until_s) - monotonic_s()) > 0:
            await asyncio.sleep(wait_s)
        frame = framing.frame(request)
        limit_s = self._timeout_s
        if self._is_rtu:
            limit_s += line.seconds_to_carry(len(frame) + expected_reply(request)[1] + 3)
            line.received.clear()
            device.owes_reply = True
            # Should the caller be cancelled, the next request must not talk over this one's reply.
            self._reserved_until_s = monotonic_s() + limit_s
        line.send(frame)
        async with asyncio.timeout(limit_s):
            reply = None
            while reply is None:
                await line.more()
                reply = framing.reply_to(request, line.received)
        device.owes_reply = False
        self._reserved_until_s = 0.0
        return reply

    def _missed(self, device: _Device, device_id: int, mismatch: str | None = None) -> DeviceError:
        device.misses += 1
        silent = sum(other.misses > 0 for other in self._devices.values())
        # One lost frame earns no rest, and when all are silent there is nobody to make room for.
        if device.misses > 1 and silent < len(self._devices):
            timeouts = min(2 ** min(device.misses - 1, 16), _SILENT_SHARE * silent)
            device.rests_until_s = monotonic_s() + min(timeouts * self._timeout_s, MAX_REST_S)
        if mismatch:
            # Not a NoReplyError, which would be taken to mean that the meter lacks these registers.
            device.last_failure = f"{self.name} device {device_id}: the reply is refused: {mismatch}"
            return DeviceError(device.last_failure)
        device.last_failure = self._silence(device_id)
        return NoReplyError(device.last_failure)

    def _silence(self, device_id: int) -> str:
        if self._settings.tcp:
            remedy = 'check the device id; a transparent serial bridge needs framing = "rtu"'
        else:
            remedy = "check the device id, the baud rate, the parity and the A and B wires"
        if len(self._devices) > 1:
            remedy += '; a meter that is deaf just after another has replied needs "pause_ms"'
        return f"{self.name} device {device_id}: no reply within {self._timeout_s:g} s; {remedy}"

    @property
    def _is_rtu(self) -> bool:
        return self._settings.serial is not None or self._settings.framing == "rtu"

    @property
    def _is_out_of_step(self) -> bool:
        """Part of a Modbus TCP frame is left over, so the start of the next cannot be found."""
        return not self._is_rtu and bool(self._line.received)

    @property
    def _timeout_s(self) -> float:
        return self._settings.timeout_s or DEFAULT_TIMEOUT_S

    @cached_property
    def _pause_s(self) -> float:
        # RTU frames are told apart by a silence of 3.5 characters, and of 1.75 ms at least.
        gap_s = max(self._line.seconds_to_carry(3.5), 0.00175) if self._settings.serial else 0.0
        return max(gap_s, (self._settings.pause_ms or 0) / 1000)

    @cached_property
    def _framing(self) -> RtuFraming | TcpFraming:
        return RtuFraming() if self._is_rtu else TcpFraming()

    @cached_property
    def _line(self) -> Line:
        bus = self._settings
        if bus.serial is None:
            return TcpLine(*host_and_port(self.name, MODBUS_PORT))
        return SerialLine(bus.serial, bus.baud or DEFAULT_BAUD, 8, bus.parity or "none", bus.stop_bits or 1)
