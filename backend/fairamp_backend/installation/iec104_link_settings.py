"""What both ends of an IEC 60870-5-104 link are told: address, TLS, time zone and the protocol's timers."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta

from fairamp_backend.installation.loopback import is_loopback
from fairamp_shared.settings import Settings

ObjectAddress = Annotated[int, Meta(ge=1, le=2**24 - 1)]
_Timeout = Annotated[float, Meta(gt=0, le=255)]
_Window = Annotated[int, Meta(ge=1, le=32_767)]
_PORT, _TLS_PORT = 2404, 19_998


class LinkSettings(Settings, frozen=True):
    host: Annotated[str, Meta(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    common_address: Annotated[int, Meta(ge=1, le=65_534)] = 1
    cert_file: Path | None = None
    key_file: Path | None = None
    ca_file: Path | None = None
    allow_plaintext: bool = False
    time_zone: str = "UTC"
    time_tag_within_s: Annotated[float, Meta(gt=0, le=3600)] = 30
    t1_s: _Timeout = 15
    t2_s: _Timeout = 10
    t3_s: Annotated[float, Meta(gt=0, le=172_800)] = 20
    k: _Window = 12
    w: _Window = 8

    def __post_init__(self) -> None:
        if len({file is None for file in (self.cert_file, self.key_file, self.ca_file)}) > 1:
            raise ValueError("cert_file, key_file and ca_file go together: each end proves who it is")
        if not (self.has_tls or self.allow_plaintext or is_loopback(self.host)):
            raise ValueError(
                f'"{self.host}" is beyond loopback; set TLS up, or set allow_plaintext = true in this table'
            )
        if self.t2_s >= self.t1_s:
            raise ValueError("t2_s must be less than t1_s")
        if self.w > self.k:
            raise ValueError("w must be at most k")
        try:
            ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'time_zone "{self.time_zone}" is not a zone such as "Europe/Paris"') from None

    @property
    def has_tls(self) -> bool:
        return self.cert_file is not None

    @property
    def tcp_port(self) -> int:
        if self.port is not None:
            return self.port
        return _TLS_PORT if self.has_tls else _PORT

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


def refuse_repeats(what: str, values: Iterable[str | int]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise ValueError(f"{what} {value} is given {count} times; it may be given once")
