"""GPIO lines through Linux's character device (linux/gpio.h, version 2, kernel 5.10 and later)."""

import errno
import fcntl
import os
import struct

from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import GpioInput, OnGpio

_GET_LINE, _SET_CONFIG, _GET_VALUES = 0xC250B407, 0xC110B40D, 0xC010B40E
_AS_IT_IS, _INPUT, _OUTPUT = 0, 1 << 2, 1 << 3
_PULLS = {None: 0, "up": 1 << 8, "down": 1 << 9}
_OUTPUT_VALUES = 2

# gpio_v2_line_config: flags, number of attributes, and the first one's id, values and mask.
_CONFIG = struct.Struct("=QI20xI4xQQ216x")
# gpio_v2_line_request: the first offset, consumer, config, number of lines, and the line's descriptor.
_REQUEST = struct.Struct(f"=I252x32s{_CONFIG.size}sI24xi")
# gpio_v2_line_values: bits and mask.
_VALUES = struct.Struct("=QQ")

_REMEDIES = {
    errno.ENOENT: "`gpiodetect` lists the chips",
    errno.EACCES: 'add this user to the group that owns the chip, usually "gpio"',
    errno.EBUSY: "another program, perhaps the agent, holds the line; `gpioinfo` names it",
    errno.EINVAL: "`gpioinfo` lists the lines, whose numbers are not those of the header's pins",
}


class GpioLine:
    """An output is claimed as it stands, so that starting the agent never moves a relay."""

    def __init__(self, settings: OnGpio) -> None:
        self._settings = settings
        self._descriptor: int | None = None
        self._driven = False

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
        self._driven = False

    async def set_on(self, on: bool) -> None:
        self._control(_SET_CONFIG, _CONFIG.pack(_OUTPUT, 1, _OUTPUT_VALUES, on != self._settings.inverted, 1))
        self._driven = True

    async def is_on(self) -> bool:
        bits, _ = _VALUES.unpack(self._control(_GET_VALUES, _VALUES.pack(0, 1)))
        on = bool(bits & 1) != self._settings.inverted
        if not (self._driven or isinstance(self._settings, GpioInput)):
            # After a boot the line may be floating. Hold it where it is.
            await self.set_on(on)
        return on

    def _control(self, command: int, argument: bytes) -> bytes:
        try:
            if self._descriptor is None:
                self._descriptor = self._claim()
            return fcntl.ioctl(self._descriptor, command, argument)
        except OSError as error:
            self.close()
            remedy = _REMEDIES.get(error.errno or 0, "check that it is a GPIO chip, on Linux 5.10 or later")
            raise DeviceError(
                f"{self._settings.chip} line {self._settings.line}: {error.strerror}; {remedy}"
            ) from None

    def _claim(self) -> int:
        settings = self._settings
        flags = _INPUT | _PULLS[settings.pull] if isinstance(settings, GpioInput) else _AS_IT_IS
        request = _REQUEST.pack(settings.line, b"fairamp", _CONFIG.pack(flags, 0, 0, 0, 0), 1, 0)
        chip = os.open(settings.chip, os.O_RDWR)
        try:
            descriptor: int = _REQUEST.unpack(fcntl.ioctl(chip, _GET_LINE, request))[-1]
        finally:
            os.close(chip)
        return descriptor
