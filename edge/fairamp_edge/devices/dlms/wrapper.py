"""The TCP wrapper: each message after a header of two addresses and its length."""

import asyncio
import struct
from typing import NamedTuple

from fairamp_edge.devices.dlms.encoding import MalformedError
from fairamp_edge.devices.dlms.messages import RELEASE_REQUEST
from fairamp_edge.devices.lines import TcpLine
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DLMS_PORT, DlmsSource, host_and_port

_HEADER = struct.Struct(">HHHH")
_VERSION = 1


class Wrapped(NamedTuple):
    source: int
    destination: int
    message: bytes


def wrap(source: int, destination: int, message: bytes) -> bytes:
    return _HEADER.pack(_VERSION, source, destination, len(message)) + message


def take_wrapped(received: bytearray) -> Wrapped | None:
    """The first whole frame, which is removed."""
    if len(received) < _HEADER.size:
        return None
    version, source, destination, length = _HEADER.unpack_from(received)
    if version != _VERSION:
        raise MalformedError('is not in the TCP wrapper; a meter that speaks HDLC needs framing = "hdlc"')
    if len(received) < (end := _HEADER.size + length):
        return None
    message = bytes(received[_HEADER.size : end])
    del received[:end]
    return Wrapped(source, destination, message)


class WrapperLink:
    def __init__(self, source: DlmsSource) -> None:
        self._source = source
        self._client = source.client_address
        self._line = TcpLine(*host_and_port(source.tcp or "", DLMS_PORT))
        self.name = self._line.name

    @property
    def is_open(self) -> bool:
        return self._line.is_open

    async def open(self, client_address: int) -> None:
        self._client = client_address
        if not self._line.is_open:
            await self._line.open(self._source.timeout_s)

    async def exchange(self, request: bytes) -> bytes:
        server = self._source.server_address
        self._line.received.clear()
        self._line.send(wrap(self._client, server, request))
        try:
            async with asyncio.timeout(self._source.timeout_s):
                while True:
                    if (frame := take_wrapped(self._line.received)) is None:
                        await self._line.more()
                    elif (frame.source, frame.destination) == (server, self._client):
                        return frame.message
        except TimeoutError:
            raise DeviceError(
                f"{self.name}: no DLMS reply within {self._source.timeout_s:g} s; check "
                '"client_address" and "server_address"; a meter behind a serial bridge needs framing = "hdlc"'
            ) from None

    async def release(self) -> None:
        try:
            await self.exchange(RELEASE_REQUEST)
        finally:
            # Some meters hang up after a release, and might do so under the next client's first request.
            self._line.close()

    def abandon(self) -> None:
        self._line.close()

    def close(self) -> None:
        self._line.close()
