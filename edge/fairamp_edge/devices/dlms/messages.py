"""A client's requests and the meter's replies, without I/O or encryption."""

from collections.abc import Sequence
from typing import NamedTuple

from fairamp_edge.devices.dlms.encoding import Data, MalformedError, Reader, ber_fields, encode_length, tagged

MAX_REPLY_BYTES = 1024
PUBLIC_CLIENT = 16
# With the reason "normal".
RELEASE_REQUEST = bytes.fromhex("62 03 80 01 00")
# The object identifier under which DLMS names its contexts and its mechanisms of authentication.
DLMS_ARC = bytes.fromhex("6085740508")
# Bits of the conformance block.
GET_SET_ACTION, LISTS = 0x000019, 0x000200
# Invoke id 1, confirmed, high priority. One request is open at a time, so the id need not vary.
_INVOKE = 0xC1
_RETURNS_DATA = b"\x01\x00"


class Cosem(NamedTuple):
    """An object in a meter."""

    class_id: int
    name: bytes

    def __str__(self) -> str:
        return "{}-{}:{}.{}.{}.{}".format(*self.name)

    def member(self, index: int) -> bytes:
        return self.class_id.to_bytes(2) + self.name + bytes([index])


ASSOCIATION = Cosem(15, bytes([0, 0, 40, 0, 0, 255]))
CLOCK = Cosem(8, bytes([0, 0, 1, 0, 0, 255]))
LIMITER = Cosem(71, bytes([0, 0, 17, 0, 0, 255]))
DISCONNECT_CONTROL = Cosem(70, bytes([0, 0, 96, 3, 10, 255]))


class AssociationReply(NamedTuple):
    accepted: bool
    diagnostic: int
    title: bytes
    challenge: bytes
    initiate_reply: bytes


def initiate_request() -> bytes:
    conformance = (GET_SET_ACTION | LISTS).to_bytes(3)
    return bytes.fromhex("01 000000 06 5F1F0400") + conformance + MAX_REPLY_BYTES.to_bytes(2)


def association_request(initiate: bytes, secret: bytes | None = None, title: bytes | None = None) -> bytes:
    """With a title, the association is ciphered and `secret` is a GMAC challenge; else it is a password."""
    fields = tagged(0xA1, tagged(0x06, DLMS_ARC + bytes([1, 3 if title else 1])))
    if title:
        fields += tagged(0xA6, tagged(0x04, title))
    if secret:
        fields += tagged(0x8A, b"\x07\x80") + tagged(0x8B, DLMS_ARC + bytes([2, 5 if title else 1]))
        fields += tagged(0xAC, tagged(0x80, secret))
    return tagged(0x60, fields + tagged(0xBE, tagged(0x04, initiate)))


def parse_association_reply(reply: bytes) -> AssociationReply:
    fields = ber_fields(_after(reply, b"\x61").sized())

    def inner(field: int, tag: int) -> bytes:
        return ber_fields(fields.get(field, b"")).get(tag, b"")

    diagnostic = int.from_bytes(inner(0xA3, 0xA1)[-1:])
    accepted = inner(0xA2, 0x02) == b"\x00"
    return AssociationReply(accepted, diagnostic, inner(0xA4, 0x04), inner(0xAA, 0x80), inner(0xBE, 0x04))


def attributes_per_request(initiate_reply: bytes) -> int:
    reader = _after(initiate_reply, b"\x08")
    # An optional quality of service, the version, and the head of the conformance block.
    reader.take(reader.byte() + 5)
    conformance = int.from_bytes(reader.take(3))
    most_bytes = int.from_bytes(reader.take(2))
    # Ten bytes an attribute, after 24 for the head and the ciphering. Many meters take no more than ten.
    return max(1, min(10, (most_bytes - 24) // 10)) if conformance & LISTS else 1


def get_request(members: Sequence[bytes]) -> bytes:
    listed = b"".join(member + b"\x00" for member in members)
    if len(members) == 1:
        return bytes([0xC0, 1, _INVOKE]) + listed
    return bytes([0xC0, 3, _INVOKE]) + encode_length(len(members)) + listed


def parse_get_reply(reply: bytes, count: int) -> list[Data | int]:
    """Each attribute's data, or the number of the reason why it was not given."""
    reader = _after(reply, bytes([0xC4, 1, _INVOKE] if count == 1 else [0xC4, 3, _INVOKE, count]))
    return [_data_or_reason(reader) for _ in range(count)]


def _data_or_reason(reader: Reader) -> Data | int:
    refused = reader.byte()
    return reader.byte() if refused else reader.data()


def set_request(member: bytes, value: Data) -> bytes:
    return bytes([0xC1, 1, _INVOKE]) + member + b"\x00" + value.encode()


def parse_set_reply(reply: bytes) -> int:
    return _after(reply, bytes([0xC5, 1, _INVOKE])).byte()


def action_request(member: bytes, argument: Data) -> bytes:
    return bytes([0xC3, 1, _INVOKE]) + member + b"\x01" + argument.encode()


def parse_action_reply(reply: bytes) -> tuple[int, Data | None]:
    reader = _after(reply, bytes([0xC7, 1, _INVOKE]))
    result = reader.byte()
    if not reader.rest.startswith(_RETURNS_DATA):
        return result, None
    reader.take(len(_RETURNS_DATA))
    return result, reader.data()


def _after(reply: bytes, start: bytes) -> Reader:
    if not reply.startswith(start):
        raise MalformedError(f"begins {reply[: len(start)].hex() or 'with nothing'}, not {start.hex()}")
    return Reader(reply[len(start) :])
