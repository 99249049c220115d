"""HDLC frames of format type 3, without I/O."""

import binascii
from enum import IntEnum
from typing import NamedTuple

from fairamp_edge.devices.dlms.encoding import MalformedError, Reader

# The logical link header, which opens each message but not its later segments.
LLC_REQUEST, LLC_REPLY = b"\xe6\xe6\x00", b"\xe6\xe7\x00"
DEFAULT_INFO_BYTES = 128
SEQUENCE_MODULUS = 8

_FLAG = b"\x7e"
_FORMAT_TYPE, _TYPE_MASK, _SEGMENTED, _LENGTH_MASK = 0xA000, 0xF000, 0x0800, 0x07FF
_FORMAT_BYTES = _CHECK_BYTES = 2
_POLL_OR_FINAL = 0x10
_PARAMETER_GROUP = b"\x81\x80"
_MOST_SENT, _MOST_RECEIVED, _WINDOW_SENT, _WINDOW_RECEIVED = 5, 6, 7, 8
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Kind(IntEnum):
    """The control byte without its sequence numbers and its poll bit."""

    INFORMATION = 0x00
    RECEIVE_READY = 0x01
    RECEIVE_NOT_READY = 0x05
    CONNECT = 0x83  # SNRM
    DISCONNECT = 0x43  # DISC
    ACKNOWLEDGE = 0x63  # UA
    DISCONNECTED = 0x0F  # DM
    FRAME_REJECT = 0x87  # FRMR


NUMBERED = (Kind.INFORMATION, Kind.RECEIVE_READY, Kind.RECEIVE_NOT_READY)


class Address(NamedTuple):
    """A client, or a meter's logical device (upper) and its place on the bus (lower)."""

    upper: int
    lower: int | None = None

    def __str__(self) -> str:
        return str(self.upper) if self.lower is None else f"{self.upper}/{self.lower}"


class Frame(NamedTuple):
    destination: Address
    source: Address
    kind: Kind
    # N(S) is this frame's own number. N(R) is the one that its sender expects next.
    send_number: int = 0
    receive_number: int = 0
    info: bytes = b""
    more_follows: bool = False


def encode_frame(frame: Frame, wide_address: bool = False) -> bytes:
    """`wide_address` takes four bytes for the meter even where two would do."""
    addresses = b"".join(_encode_address(each, wide_address) for each in (frame.destination, frame.source))
    control = bytes([frame.kind | _POLL_OR_FINAL | frame.receive_number << 5 | frame.send_number << 1])
    length = _FORMAT_BYTES + len(addresses + control) + _CHECK_BYTES
    if frame.info:
        length += len(frame.info) + _CHECK_BYTES
    format_field = _FORMAT_TYPE | (_SEGMENTED if frame.more_follows else 0) | length
    content = _with_check(format_field.to_bytes(_FORMAT_BYTES) + addresses + control)
    if frame.info:
        content = _with_check(content + frame.info)
    return _FLAG + content + _FLAG


def take_frame(received: bytearray) -> Frame | None:
    """The first whole and sound frame, which is removed with all before it.

    Flags are not escaped inside a frame, so any of them may be a false start. The closing flag is left,
    because it may also open the next frame.
    """
    start = -1
    while (start := received.find(_FLAG, start + 1)) >= 0:
        format_field = int.from_bytes(received[start + 1 : start + 1 + _FORMAT_BYTES])
        end = start + 1 + (format_field & _LENGTH_MASK)
        if format_field & _TYPE_MASK != _FORMAT_TYPE or received[end : end + 1] != _FLAG:
            continue
        try:
            frame = _decode(bytes(received[start + 1 : end]))
        except MalformedError:
            continue
        del received[:end]
        return frame
    return None


def encode_parameters(info_bytes: int) -> bytes:
    """A station's frame size in both directions, with a window of one frame."""
    size = info_bytes.to_bytes(1 if info_bytes < 0x100 else 2)
    window = (1).to_bytes(4)
    values = {_MOST_SENT: size, _MOST_RECEIVED: size, _WINDOW_SENT: window, _WINDOW_RECEIVED: window}
    group = b"".join(bytes([name, len(value)]) + value for name, value in values.items())
    return _PARAMETER_GROUP + bytes([len(group)]) + group


def most_info_received(parameters: bytes) -> int:
    """The longest information field that the sender of `parameters` takes."""
    # Some meters misstate the group's length, so it is not relied on.
    reader = Reader(parameters[len(_PARAMETER_GROUP) + 1 :])
    while reader.rest:
        name = reader.byte()
        value = int.from_bytes(reader.take(reader.byte()))
        if name == _MOST_RECEIVED:
            if value <= len(LLC_REQUEST):
                raise MalformedError(f"allows an HDLC frame only {value} bytes")
            return value
    return DEFAULT_INFO_BYTES


def _decode(content: bytes) -> Frame:
    reader = Reader(content)
    format_field = int.from_bytes(reader.take(_FORMAT_BYTES))
    destination = _take_address(reader)
    source = _take_address(reader)
    control = reader.byte()
    reader.take(_CHECK_BYTES)
    header = content[: len(content) - len(reader.rest)]
    if not (_passes_check(header) and _passes_check(content)):
        raise MalformedError("fails its checksum")
    info = reader.rest[:-_CHECK_BYTES]
    more_follows = bool(format_field & _SEGMENTED)
    if not control & 0b01:
        return Frame(
            destination, source, Kind.INFORMATION, control >> 1 & 7, control >> 5, info, more_follows
        )
    if not control & 0b10:
        return Frame(destination, source, _kind(control & 0x0F), receive_number=control >> 5)
    return Frame(destination, source, _kind(control & ~_POLL_OR_FINAL), info=info)


def _kind(bits: int) -> Kind:
    try:
        return Kind(bits)
    except ValueError:
        raise MalformedError("is of a kind that is not used here") from None


def _encode_address(address: Address, wide: bool) -> bytes:
    """Seven bits a byte. The lowest bit marks the last byte."""
    if address.lower is None:
        groups = [address.upper]
    elif wide or max(address.upper, address.lower) > 0x7F:
        groups = [*divmod(address.upper, 0x80), *divmod(address.lower, 0x80)]
    else:
        groups = [address.upper, address.lower]
    *leading, last = (group << 1 for group in groups)
    return bytes([*leading, last | 1])


def _take_address(reader: Reader) -> Address:
    octets = [reader.byte()]
    while not octets[-1] & 1:
        octets.append(reader.byte())
    match [octet >> 1 for octet in octets]:
        case [upper]:
            return Address(upper)
        case [upper, lower]:
            return Address(upper, lower)
        case [upper_high, upper_low, lower_high, lower_low]:
            return Address(upper_high << 7 | upper_low, lower_high << 7 | lower_low)
    raise MalformedError("has an address that is not of 1, 2 or 4 bytes")


def _with_check(data: bytes) -> bytes:
    """CRC-16/X-25, which is the standard library's CRC with every byte's bits in the other order."""
    crc = binascii.crc_hqx(data.translate(_BITS_REVERSED), 0xFFFF) ^ 0xFFFF
    return data + crc.to_bytes(_CHECK_BYTES).translate(_BITS_REVERSED)


def _passes_check(data: bytes) -> bool:
    return _with_check(data[:-_CHECK_BYTES]) == data
