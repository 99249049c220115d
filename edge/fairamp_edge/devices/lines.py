"""A stream of bytes to a device, which can be opened again after it fails, and its TCP form."""

import asyncio
import os
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable

from fairamp_edge.devices.ports import DeviceError
from fairamp_shared.clock import monotonic_s

# Longer than any frame or telegram, so that only a babbling device loses bytes.
MAX_RECEIVED_BYTES = 32 * 1024


class Line(ABC):
    """What arrives gathers in `received`, from which the owner deletes what it has used."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.received = bytearray()
        self.received_at_s = 0.0
        self.on_received: Callable[[], None] | None = None
        self._arrival: asyncio.Future[None] | None = None

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    async def open(self, timeout_s: float) -> None: ...

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    def close(self) -> None:
        self._wake()

    def seconds_to_carry(self, byte_count: float) -> float:
        return 0.0

    async def more(self) -> None:
        """Wait until further bytes arrive or the line closes. One task waits at a time."""
        if not self.is_open:
            raise self._lost()
        self._arrival = asyncio.get_running_loop().create_future()
        await self._arrival

    def take_in(self, data: bytes) -> None:
        self.received += data
        del self.received[:-MAX_RECEIVED_BYTES]
        self.received_at_s = monotonic_s()
        if self.on_received:
            self.on_received()
        self._wake()

    def _wake(self) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)

    def _lost(self) -> DeviceError:
        return DeviceError(
            f"{self.name}: the connection was lost; check the cable, and that nothing else uses the device"
        )


class _Connection(asyncio.BufferedProtocol):
    """Buffered, because a plain protocol allocates 256 KiB for each arrival."""

    def __init__(self, line: "TcpLine") -> None:
        self._line = line
        self._buffer = bytearray(2048)
        self.transport: asyncio.Transport | None = None

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._line.take_in(bytes(self._buffer[:nbytes]))

    def connection_lost(self, exc: Exception | None) -> None:
        # The line may have a newer connection by now.
        if self.transport is self._line.transport:
            self._line.close()


class TcpLine(Line):
    def __init__(self, host: str, port: int) -> None:
        super().__init__(f"[{host}]:{port}" if ":" in host else f"{host}:{port}")
        self._host = host
        self._port = port
        self._unreachable_until_s = 0.0
        self.transport: asyncio.Transport | None = None

    @property
    def is_open(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    async def open(self, timeout_s: float) -> None:
        remedy = "check the address, the network and that the device is powered"
        # Devices that queue behind one unreachable host share one wait.
        if monotonic_s() < self._unreachable_until_s:
            raise DeviceError(f"{self.name}: cannot connect: no answer; {remedy}")
        self.received.clear()
        connection = _Connection(self)
        try:
            async with asyncio.timeout(timeout_s):
                connecting = asyncio.get_running_loop().create_connection
                self.transport, _ = await connecting(lambda: connection, self._host, self._port)
        except TimeoutError:
            self._unreachable_until_s = monotonic_s() + timeout_s / 2
            raise DeviceError(f"{self.name}: cannot connect: no answer; {remedy}") from None
        except OSError as error:
            named = error.errno is None or isinstance(error, socket.gaierror)
            cause = (error.strerror or error) if named else os.strerror(error.errno or 0)
            raise DeviceError(f"{self.name}: cannot connect: {cause}; {remedy}") from None
        connection.transport = self.transport

    def send(self, data: bytes) -> None:
        if self.transport is None or self.transport.is_closing():
            raise self._lost()
        self.transport.write(data)

    def close(self) -> None:
        if self.transport:
            # What is still unsent must not reach a relay long after it was given up.
            self.transport.abort()
            self.transport = None
        super().close()
