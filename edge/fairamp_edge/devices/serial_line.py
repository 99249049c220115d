"""A line over a serial port."""

import asyncio
import errno
import os
import termios
from pathlib import Path
from typing import TYPE_CHECKING

from fairamp_edge.devices.lines import Line
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import Parity

if TYPE_CHECKING:
    import serial

_REMEDIES = {
    errno.ENOENT: "check that the adapter is plugged in; names under /dev/serial/by-id/ do not change",
    errno.EACCES: 'add this user to the group that owns the port, usually "dialout"',
    errno.EAGAIN: "another program, perhaps the agent, has the port; stop it first",
}


class SerialLine(Line):
    def __init__(self, path: Path, baud: int, data_bits: int, parity: Parity, stop_bits: int) -> None:
        super().__init__(str(path))
        self._baud = baud
        self._data_bits = data_bits
        self._parity = parity
        self._stop_bits = stop_bits
        self._port: serial.Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    async def open(self, timeout_s: float) -> None:
        import serial

        self.received.clear()
        parity = self._parity[0].upper()
        try:
            self._port = serial.Serial(
                self.name, self._baud, self._data_bits, parity, self._stop_bits, timeout=0, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None) or 0
            remedy = _REMEDIES.get(number, "check that it is a serial port that has these settings")
            cause = os.strerror(number) if number else error
            raise DeviceError(f"{self.name}: cannot be opened: {cause}; {remedy}") from None
        asyncio.get_running_loop().add_reader(self._port.fileno(), self._read, self._port.fileno())

    def send(self, data: bytes) -> None:
        try:
            sent = self._port is not None and os.write(self._port.fileno(), data) == len(data)
        except OSError:
            sent = False
        if not sent:
            self.close()
            raise self._lost()

    def close(self) -> None:
        if self._port:
            asyncio.get_running_loop().remove_reader(self._port.fileno())
            self._port.close()
            self._port = None
        super().close()

    def seconds_to_carry(self, byte_count: float) -> float:
        return byte_count * (1 + self._data_bits + (self._parity != "none") + self._stop_bits) / self._baud

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self.take_in(data)
        else:
            # An unplugged adapter is always readable and never has anything.
            self.close()
