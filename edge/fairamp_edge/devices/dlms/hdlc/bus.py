"""One serial line or TCP connection, which any number of HDLC meters share."""

import asyncio
from collections.abc import Callable

from fairamp_edge.devices.dlms.hdlc.frames import DEFAULT_INFO_BYTES, Address, Frame, take_frame
from fairamp_edge.devices.lines import Line, TcpLine
from fairamp_edge.devices.serial_line import SerialLine
from fairamp_edge.devices.settings import DLMS_PORT, DlmsSource, Parity, host_and_port
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import InputError

DEFAULT_BAUD = 9600
_LONGEST_FRAME_BYTES = DEFAULT_INFO_BYTES + 14
# On RS-485, a meter's driver needs a moment to let go of the wires.
_LINE_RELEASE_S = 0.02
# When no meter has been heard for this long, the fault may be the connection's.
_ALL_SILENT_S = 60.0


class HdlcBus:
    def __init__(self, source: DlmsSource) -> None:
        self._serial_format = _serial_format(source)
        self.line: Line
        if source.serial is None:
            self.line = TcpLine(*host_and_port(source.tcp or "", DLMS_PORT))
        else:
            baud, parity, stop_bits = self._serial_format
            self.line = SerialLine(source.serial, baud, 8, parity, stop_bits)
        # A link that was made on an earlier opening of the line is void.
        self.openings = 0
        self._stations: set[Address] = set()
        self._lock = asyncio.Lock()
        self._reserved_until_s = 0.0

    @property
    def is_shared(self) -> bool:
        return len(self._stations) > 1

    def join(self, source: DlmsSource, station: Address) -> None:
        if _serial_format(source) != self._serial_format:
            raise InputError(f'{self.line.name}: its meters differ in "baud", "parity" or "stop_bits"')
        for other in self._stations:
            # Every meter on the wires obeys a frame without a physical address, an order to disconnect too.
            if other.upper == station.upper and (other == station or None in (other.lower, station.lower)):
                raise InputError(f'{self.line.name}: each of its meters needs its own "physical_address"')
        self._stations.add(station)

    def close(self) -> None:
        self.line.close()

    def note_silence(self) -> None:
        """A bridge that lost power does not close its connection."""
        if not self.is_shared or monotonic_s() - self.line.received_at_s > _ALL_SILENT_S:
            self.line.close()

    async def poll(self, request: bytes, is_reply: Callable[[Frame], bool], timeout_s: float) -> Frame | None:
        """None if no reply comes in time. Noise, echoes and other stations' frames are passed over."""
        line = self.line
        async with self._lock:
            if not line.is_open:
                await line.open(timeout_s)
                self._reserved_until_s = 0.0
                self.openings += 1
            release_s = _LINE_RELEASE_S if isinstance(line, SerialLine) else 0.0
            if (wait_s := max(line.received_at_s + release_s, self._reserved_until_s) - monotonic_s()) > 0:
                await asyncio.sleep(wait_s)
            limit_s = timeout_s + line.seconds_to_carry(len(request) + _LONGEST_FRAME_BYTES)
            line.received.clear()
            line.send(request)
            # Should the caller be cancelled, the next request must not talk over this one's reply.
            self._reserved_until_s = monotonic_s() + limit_s
            try:
                async with asyncio.timeout(limit_s):
                    reply = await self._receive(is_reply)
            except TimeoutError:
                return None
            self._reserved_until_s = 0.0
            return reply

    async def _receive(self, is_reply: Callable[[Frame], bool]) -> Frame:
        while True:
            frame = take_frame(self.line.received)
            if frame is None:
                await self.line.more()
            elif is_reply(frame):
                return frame


def _serial_format(source: DlmsSource) -> tuple[int, Parity, int]:
    return source.baud or DEFAULT_BAUD, source.parity or "none", source.stop_bits or 1
