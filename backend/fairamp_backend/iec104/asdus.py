"""ASDUs as they travel. hat-drivers encodes the objects; answers mirror the very bytes that came."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum

from hat.drivers import iec104
from hat.drivers.iec104.encoder import Encoder

from fairamp_backend.installation.iec104_link_settings import LinkSettings

GLOBAL_ADDRESS = 0xFFFF
STATION_INTERROGATION = 20
_MOST_BYTES = 249
_TEST, _NEGATIVE, _CAUSE = 0x80, 0x40, 0x3F
_HEADER = struct.Struct("<BBBBH")
_encoder = Encoder()


class Cause(IntEnum):
    BACKGROUND_SCAN = 2
    SPONTANEOUS = 3
    REQUEST = 5
    ACTIVATION = 6
    ACTIVATION_CONFIRMATION = 7
    DEACTIVATION = 8
    DEACTIVATION_CONFIRMATION = 9
    ACTIVATION_TERMINATION = 10
    INTERROGATED = 20
    UNKNOWN_TYPE = 44
    UNKNOWN_CAUSE = 45
    UNKNOWN_COMMON_ADDRESS = 46
    UNKNOWN_OBJECT_ADDRESS = 47


class Asdu:
    """One that was received. Raises ConnectionError if it has not even a header."""

    def __init__(self, data: bytes) -> None:
        if len(data) < _HEADER.size:
            raise ConnectionError("it sent an ASDU that is too short")
        self._data = data
        self.type_id, _, flags, self.originator, self.common_address = _HEADER.unpack_from(data)
        self.cause: int = flags & _CAUSE
        self.is_test = bool(flags & _TEST)
        self.is_negative = bool(flags & _NEGATIVE)

    def messages(self) -> list[iec104.Msg]:
        """One for each object. There are none if the type is unknown or the bytes do not fit it."""
        try:
            return list(_encoder.decode(self._data))
        # hat-drivers raises whatever its slicing and unpacking happen to, and no peer may stop the backend.
        except Exception:
            return []

    def mirrored(self, cause: Cause, *, negative: bool = False, common_address: int | None = None) -> bytes:
        flags = cause | _NEGATIVE * negative | _TEST * self.is_test
        address = common_address or self.common_address
        header = _HEADER.pack(self.type_id, self._data[1], flags, self.originator, address)
        return header + self._data[_HEADER.size :]


def packed(messages: Iterable[iec104.Msg]) -> Iterator[bytes]:
    """As few ASDUs as hold them. hat-drivers would send one for each object."""
    alike = defaultdict(list)
    for single in _encoder.encode(list(messages)):
        alike[bytes(single[: _HEADER.size])].append(bytes(single[_HEADER.size :]))
    for header, objects in alike.items():
        type_id, _, *rest = _HEADER.unpack(header)
        most = (_MOST_BYTES - _HEADER.size) // len(objects[0])
        for first in range(0, len(objects), most):
            some = objects[first : first + most]
            yield _HEADER.pack(type_id, len(some), *rest) + b"".join(some)


def link_parameters(link: LinkSettings) -> dict[str, float]:
    """By the names that hat-drivers gives them."""
    return {
        "response_timeout": link.t1_s,
        "supervisory_timeout": link.t2_s,
        "test_timeout": link.t3_s,
        "send_window_size": link.k,
        "receive_window_size": link.w,
    }
