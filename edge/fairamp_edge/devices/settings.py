"""How meters and switches are described in a gateway's configuration. No driver is imported here."""

import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from fairamp_edge.devices.dlms_addresses import check_hdlc_addresses, logical_name
from fairamp_shared.settings import Settings

Word = Annotated[int, Meta(ge=0, le=0xFFFF)]
DeviceId = Annotated[int, Meta(ge=0, le=255)]
Baud = Annotated[int, Meta(ge=300, le=1_000_000)]
Parity = Literal["none", "even", "odd"]
TimeoutS = Annotated[float, Meta(ge=0.01, le=60)]
# True reverses currents and powers and swaps the counters. A name does only that half.
Reverse = bool | Literal["power", "counters"]

MODBUS_PORT = 502
DLMS_PORT = 4059

_ADDRESS = re.compile(
    r"(?:\[(?P<ipv6>[0-9A-Fa-f:]+(?:%\w+)?)\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))"
    r"(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


def host_and_port(address: str, default_port: int | None) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    port = match and (int(match["port"]) if match["port"] else default_port)
    if not (match and port and port <= 0xFFFF):
        raise ValueError(f'"{address[:80]}" is not HOST:PORT, such as "192.168.1.50:{default_port or 2001}"')
    return match["ipv6"] or match["host"].lower(), port


class OnModbus(Settings, frozen=True, kw_only=True, tag_field="type"):
    """Where a Modbus device is. The bus's own keys need stating for only one of the devices on it."""

    tcp: str | None = None
    serial: Path | None = None
    device_id: DeviceId | None = None
    baud: Baud | None = None
    parity: Parity | None = None
    stop_bits: Literal[1, 2] | None = None
    framing: Literal["tcp", "rtu"] | None = None
    pause_ms: Annotated[float, Meta(ge=0, le=5000)] | None = None
    timeout_s: TimeoutS | None = None

    def __post_init__(self) -> None:
        if self.tcp is not None:
            host_and_port(self.tcp, MODBUS_PORT)
            if self.serial or self.baud or self.parity or self.stop_bits:
                raise ValueError('"tcp" does not go with "serial", "baud", "parity" or "stop_bits"')
        if self.serial and self.framing == "tcp":
            raise ValueError('a serial line has "rtu" framing')

    @property
    def names_bus(self) -> bool:
        return self.tcp is not None or self.serial is not None


class ModbusSource(OnModbus, frozen=True, kw_only=True, tag="modbus"):
    profile: str | None = None
    profile_file: Path | None = None
    reverse: Reverse = False
    never_exports: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _one_of(tcp=self.tcp, serial=self.serial)
        _one_of(profile=self.profile, profile_file=self.profile_file)


class P1Source(Settings, frozen=True, kw_only=True, tag_field="type", tag="p1"):
    tcp: str | None = None
    serial: Path | None = None
    # The speed tells the rest: DSMR 2 and 3 send 9600 baud 7E1, and later versions 115200 baud 8N1.
    baud: Literal[9600, 115200] = 115200
    # For a meter that reports only total power: the phases that share it, to estimate current.
    phases: Literal[1, 3] | None = None
    # Meters before DSMR 5 send a telegram every 10 s.
    timeout_s: TimeoutS = 15
    reverse: Reverse = False
    never_exports: bool = False

    def __post_init__(self) -> None:
        _one_of(tcp=self.tcp, serial=self.serial)
        if self.tcp is not None:
            host_and_port(self.tcp, None)


class DlmsSource(Settings, frozen=True, kw_only=True, tag_field="type", tag="dlms"):
    tcp: str | None = None
    serial: Path | None = None
    # By default the wrapper on TCP. A serial line has HDLC.
    framing: Literal["wrapper", "hdlc"] | None = None
    baud: Baud | None = None
    parity: Parity | None = None
    stop_bits: Literal[1, 2] | None = None
    client_address: Word = 1
    server_address: Word = 1
    physical_address: Word | None = None
    wide_address: bool = False
    invocation_counter: str = "0-0:43.1.0.255"
    security: Literal["none", "password", "encrypted"] = "none"
    secrets_file: Path | None = None
    limiter: bool = False
    timeout_s: TimeoutS = 5
    reverse: Reverse = False
    never_exports: bool = False

    def __post_init__(self) -> None:
        _one_of(tcp=self.tcp, serial=self.serial)
        logical_name(self.invocation_counter)
        if self.tcp is not None:
            host_and_port(self.tcp, DLMS_PORT)
            if self.baud or self.parity or self.stop_bits:
                raise ValueError('"tcp" does not go with "baud", "parity" or "stop_bits"')
        elif self.framing == "wrapper":
            raise ValueError('a serial line has "hdlc" framing')
        if self.uses_hdlc:
            check_hdlc_addresses(
                self.client_address, self.server_address, self.physical_address, self.wide_address
            )
        elif self.physical_address is not None or self.wide_address:
            raise ValueError('"physical_address" and "wide_address" go with framing = "hdlc"')
        if (self.security == "none") != (self.secrets_file is None):
            raise ValueError(
                '"secrets_file" goes with security = "password" or "encrypted", and they need it'
            )
        _refuse_reversed_limiter(self.limiter, self.reverse)

    @property
    def uses_hdlc(self) -> bool:
        return self.serial is not None or self.framing == "hdlc"


class HeadEndSource(Settings, frozen=True, kw_only=True, tag_field="type", tag="head_end"):
    adapter: Path
    # What the head-end calls the meter.
    address: Annotated[str, Meta(min_length=1, max_length=200)]
    limiter: bool = True
    timeout_s: Annotated[float, Meta(gt=0, le=900)] = 180
    reverse: Reverse = False
    never_exports: bool = False

    def __post_init__(self) -> None:
        _refuse_reversed_limiter(self.limiter, self.reverse)


Source = ModbusSource | P1Source | DlmsSource | HeadEndSource


class ModbusInput(OnModbus, frozen=True, kw_only=True, tag="input"):
    """A discrete input that is wired to a contactor's auxiliary contact."""

    address: Word
    inverted: bool = False


class OnGpio(Settings, frozen=True, kw_only=True, tag_field="type"):
    line: Word
    chip: Path = field(default_factory=lambda: Path("/dev/gpiochip0"))
    inverted: bool = False


class GpioInput(OnGpio, frozen=True, kw_only=True, tag="gpio"):
    pull: Literal["up", "down"] | None = None


Feedback = ModbusInput | GpioInput


class CoilSwitch(OnModbus, frozen=True, kw_only=True, tag="coil"):
    """Without `tcp` or `serial`, a Modbus switch is on its meter's bus, and by default in the meter."""

    address: Word
    inverted: bool = False
    feedback: Feedback | None = None


class RegisterSwitch(OnModbus, frozen=True, kw_only=True, tag="register"):
    address: Word
    on_value: Word = 1
    off_value: Word = 0
    function: Literal[6, 16] = 16
    inverted: bool = False
    feedback: Feedback | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.on_value == self.off_value:
            raise ValueError('"on_value" and "off_value" must differ')


class GpioSwitch(OnGpio, frozen=True, kw_only=True, tag="gpio"):
    feedback: Feedback | None = None


class DlmsSwitch(Settings, frozen=True, kw_only=True, tag_field="type", tag="dlms"):
    """The disconnect control of the meter itself."""

    feedback: Feedback | None = None


SwitchSettings = CoilSwitch | RegisterSwitch | GpioSwitch | DlmsSwitch


def _refuse_reversed_limiter(limiter: bool, reverse: Reverse) -> None:
    if limiter and reverse in (True, "power"):
        raise ValueError('"limiter" does not go with "reverse": the meter would limit the home\'s export')


def _one_of(**keys: object) -> None:
    if sum(value is not None for value in keys.values()) != 1:
        raise ValueError("give either " + " or ".join(f'"{key}"' for key in keys))
