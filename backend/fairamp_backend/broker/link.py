"""One MQTT connection that mends itself, on the event loop.

It reads and writes many messages at a time. paho makes five system calls and two locks for each message
and its acknowledgement, which was a third of all that ingest cost.
"""

import asyncio
import itertools
import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import cast

from fairamp_backend.broker import packets
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import KEEPALIVE_S, BrokerSettings, tls_context

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_CONNECT_WITHIN_S = 10.0
# Some brokers take no more in one request.
_FILTERS_PER_PACKET = 8
_READ_BYTES = 2**20
# After a smaller read, the link has caught up.
_FLOOD_BYTES = 2**15
# A request takes some twenty passes of the event loop, and waits this long at each while messages flood in.
_TIME_SLICE_S = 0.002
# A broker that takes nothing is as good as gone. This is many times the caps of 100,000 meters.
_MAX_UNSENT_BYTES = 64 * 2**20


class Link:
    """All is sent at QoS 0, and nothing is queued while the broker is away: whoever publishes repeats what
    goes unanswered. QoS 1 would promise no more, and stalls while a NATS cluster elects a leader."""

    def __init__(
        self,
        broker: BrokerSettings,
        filters: Iterable[str],
        receive: Callable[[str, bytes, bool], None],
        errors: ErrorCounts,
        gather_s: float = 0,
    ) -> None:
        """`receive` is given each message's topic and payload, and whether it is a retained copy.

        Letting messages gather for `gather_s` makes each cheaper than waking up for it alone.
        """
        self.connected = False
        self.sessions = 0
        # Filters that the broker will not let us hear. They are asked for again at each ping.
        self.refused: set[str] = set()
        self.problem = "not connected yet"
        self._broker, self._tls = broker, tls_context(broker)
        self._filters, self._receive, self._errors, self._gather_s = set(filters), receive, errors, gather_s
        self._transport: asyncio.Transport | None = None
        self._unsent: list[bytes] = []
        self._requests = itertools.count()
        self._unconfirmed: dict[int, Sequence[str]] = {}

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if self.connected:
            self._send(packets.publish(topic, payload, retain))

    def listen_to(self, filters: Iterable[str]) -> None:
        before, self._filters = self._filters, set(filters)
        if self.connected:
            self._subscribe(self._filters - before)
            for number, some in self._in_requests(before - self._filters):
                self._send(packets.unsubscribe(number, some))
            self.refused &= self._filters

    async def run(self) -> None:
        while True:
            try:
                await self._session()
            except TimeoutError:
                self.problem = "the broker does not answer"
            except OSError as error:
                self.problem = str(error) or "the connection was lost"
            self._errors.add("broker_lost", f"{self._broker.host}:{self._broker.port}: {self.problem}")
            await asyncio.sleep(_RETRY_S)

    async def _session(self) -> None:
        broker = self._broker
        async with asyncio.timeout(_CONNECT_WITHIN_S):
            reader, writer = await asyncio.open_connection(broker.host, broker.port, ssl=self._tls)
        self._transport = transport = cast("asyncio.Transport", writer.transport)
        # The id cannot be guessed, so nobody can evict us by taking it.
        client_id = f"fairamp-backend-{secrets.token_hex(8)}"
        self._send(packets.connect(client_id, broker.username, broker.password, KEEPALIVE_S))
        pinging = asyncio.create_task(self._ping())
        try:
            await self._read(reader, transport)
        finally:
            pinging.cancel()
            self._unsent.append(packets.DISCONNECT)
            self._flush()
            self.connected, self._transport = False, None
            # Not `close`, which would go on trying to deliver old caps beside the next connection.
            transport.abort()

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(KEEPALIVE_S / 2)
            self._send(packets.PING)
            self._subscribe(self.refused)

    async def _read(self, reader: asyncio.StreamReader, transport: asyncio.Transport) -> None:
        buffer = bytearray()
        while True:
            async with asyncio.timeout(KEEPALIVE_S * 1.5 if self.connected else _CONNECT_WITHIN_S):
                data = await reader.read(_READ_BYTES)
            if not data:
                raise ConnectionError("the broker closed the connection")
            buffer += data
            slice_ends_s = time.monotonic() + _TIME_SLICE_S
            for first_byte, body in packets.take_whole(buffer):
                self._handle(first_byte, body)
                if time.monotonic() >= slice_ends_s:
                    await asyncio.sleep(0)
                    slice_ends_s = time.monotonic() + _TIME_SLICE_S
            if self._gather_s and len(data) < _FLOOD_BYTES and not buffer:
                transport.pause_reading()
                await asyncio.sleep(self._gather_s)
                transport.resume_reading()

    def _handle(self, first_byte: int, body: bytes) -> None:
        kind = first_byte & 0xF0
        if not self.connected:
            packets.check_connack(body if kind == packets.CONNACK else b"")
            self._unconfirmed, self.refused = {}, set()
            self._subscribe(self._filters)
            self.connected = True
            self.sessions += 1
        elif kind == packets.SUBACK:
            self._take_suback(body)
        elif kind == packets.PUBLISH:
            message = packets.message(first_byte, body)
            try:
                self._receive(*message)
            except Exception as error:
                # No message, however strange, may take the connection down with it.
                self._errors.add("message_failed", repr(error))
                log.debug("while handling a message", exc_info=True)

    def _subscribe(self, filters: set[str]) -> None:
        for number, some in self._in_requests(filters):
            self._unconfirmed[number] = some
            self._send(packets.subscribe(number, some))

    def _take_suback(self, body: bytes) -> None:
        """One refused filter must not cost us the others, so the connection stays."""
        number, granted = packets.suback(body)
        filters = self._unconfirmed.pop(number, ())
        if len(filters) != len(granted):
            raise packets.ProtocolError("the broker's answer does not match our subscription")
        for name, is_granted in zip(filters, granted, strict=True):
            if is_granted:
                self.refused.discard(name)
            elif name in self._filters:
                self.refused.add(name)
                self._errors.add("subscription_refused", f"the broker will not let us hear {name}")

    def _in_requests(self, filters: set[str]) -> Iterator[tuple[int, Sequence[str]]]:
        """Each request's packet number and filters."""
        listed = sorted(filters)
        for first in range(0, len(listed), _FILTERS_PER_PACKET):
            yield next(self._requests) % 0xFFFF + 1, listed[first : first + _FILTERS_PER_PACKET]

    def _send(self, packet: bytes) -> None:
        if not self._unsent:
            asyncio.get_running_loop().call_soon(self._flush)
        self._unsent.append(packet)

    def _flush(self) -> None:
        data, self._unsent = b"".join(self._unsent), []
        if data and (transport := self._transport) is not None and not transport.is_closing():
            transport.write(data)
            if transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
                transport.abort()
