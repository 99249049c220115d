"""The encodings of DLMS: A-XDR for data, and BER for associations."""

import struct
from enum import IntEnum
from typing import NamedTuple

_MAX_DEPTH = 8


class MalformedError(ValueError):
    """Bytes that are not what the protocol allows here. The message completes "the reply ..."."""


class Tag(IntEnum):
    NULL = 0
    ARRAY = 1
    STRUCTURE = 2
    BOOLEAN = 3
    I32 = 5
    U32 = 6
    OCTETS = 9
    TEXT = 10
    I8 = 15
    I16 = 16
    U8 = 17
    U16 = 18
    I64 = 20
    U64 = 21
    ENUM = 22
    F32 = 23
    F64 = 24
    DATE_TIME = 25


_FIXED = {
    Tag.BOOLEAN: ">?",
    Tag.I32: ">i",
    Tag.U32: ">I",
    Tag.I8: ">b",
    Tag.I16: ">h",
    Tag.U8: ">B",
    Tag.U16: ">H",
    Tag.I64: ">q",
    Tag.U64: ">Q",
    Tag.ENUM: ">B",
    Tag.F32: ">f",
    Tag.F64: ">d",
    Tag.DATE_TIME: "12s",
}


class Data(NamedTuple):
    tag: Tag
    value: "float | bytes | tuple[Data, ...] | None" = None

    def number(self) -> float:
        if not isinstance(self.value, int | float):
            raise MalformedError(f"has {self.tag.name} where a number belongs")
        return self.value

    def octets(self, length: int | None = None) -> bytes:
        if not isinstance(self.value, bytes) or length not in (None, len(self.value)):
            raise MalformedError("lacks an octet string of the right length")
        return self.value

    def items(self, length: int | None = None) -> "tuple[Data, ...]":
        if not isinstance(self.value, tuple) or length not in (None, len(self.value)):
            raise MalformedError("lacks a structure of the right length")
        return self.value

    def encode(self) -> bytes:
        head = bytes([self.tag])
        if self.tag in _FIXED:
            return head + struct.pack(_FIXED[self.tag], self.value)
        if isinstance(self.value, tuple):
            return head + encode_length(len(self.value)) + b"".join(item.encode() for item in self.value)
        return head if self.value is None else tagged(self.tag, self.octets())


def structure(*items: Data) -> Data:
    return Data(Tag.STRUCTURE, items)


def encode_length(length: int) -> bytes:
    size = (length.bit_length() + 7) // 8
    return bytes([length]) if length < 0x80 else bytes([0x80 | size]) + length.to_bytes(size)


def tagged(tag: int, content: bytes) -> bytes:
    return bytes([tag]) + encode_length(len(content)) + content


class Reader:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise MalformedError("ends too soon")
        taken = self.rest[:count]
        self.rest = self.rest[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def length(self) -> int:
        first = self.byte()
        return first if first < 0x80 else int.from_bytes(self.take(first & 0x7F))

    def sized(self) -> bytes:
        return self.take(self.length())

    def data(self, depth: int = 0) -> Data:
        number = self.byte()
        try:
            tag = Tag(number)
        except ValueError:
            raise MalformedError(f"has the unsupported data type {number}") from None
        if tag in _FIXED:
            return Data(tag, struct.unpack(_FIXED[tag], self.take(struct.calcsize(_FIXED[tag])))[0])
        if tag in (Tag.ARRAY, Tag.STRUCTURE):
            if depth > _MAX_DEPTH:
                raise MalformedError("is nested too deeply")
            return Data(tag, tuple(self.data(depth + 1) for _ in range(self.length())))
        return Data(tag, None if tag == Tag.NULL else self.sized())


def ber_fields(content: bytes) -> dict[int, bytes]:
    reader = Reader(content)
    fields = {}
    while reader.rest:
        tag = reader.byte()
        fields[tag] = reader.sized()
    return fields
