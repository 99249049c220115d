"""An HDLC connection to one meter: messages in numbered segments, none lost and none acted on twice."""

import asyncio
import contextlib
from collections.abc import Callable

from fairamp_edge.devices.dlms.encoding import MalformedError
from fairamp_edge.devices.dlms.hdlc import frames
from fairamp_edge.devices.dlms.hdlc.bus import HdlcBus
from fairamp_edge.devices.dlms.hdlc.frames import SEQUENCE_MODULUS, Address, Frame, Kind
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DlmsSource
from fairamp_shared.clock import monotonic_s

ATTEMPTS = 3
# Meters drop an idle link, most of them after 120 s. A new one costs less than a failed order.
IDLE_S = 30.0
# A silent meter leaves a shared line to the others for this long.
REST_S = 60.0
BUSY_POLL_S = 0.1
_MAX_MESSAGE_BYTES = 4096


class HdlcLink:
    def __init__(self, bus: HdlcBus, source: DlmsSource) -> None:
        self._bus = bus
        self._source = source
        self._station = Address(source.server_address, source.physical_address)
        self._client = Address(source.client_address)
        self.name = f"{bus.line.name} meter {self._station}"
        self._made_on_opening: int | None = None
        self._send_number = self._receive_number = 0
        self._info_bytes = frames.DEFAULT_INFO_BYTES
        self._heard_at_s = self._rests_until_s = 0.0
        bus.join(source, self._station)

    @property
    def is_open(self) -> bool:
        return self._is_connected and monotonic_s() - self._heard_at_s < IDLE_S

    async def open(self, client_address: int) -> None:
        if monotonic_s() < self._rests_until_s:
            raise self._silence()
        self.abandon()
        self._client = Address(client_address)
        reply = await self._command(Kind.CONNECT)
        if reply.kind is Kind.DISCONNECTED:
            # Some meters make no new link while they hold an old one.
            await self._command(Kind.DISCONNECT)
            reply = await self._command(Kind.CONNECT)
        if reply.kind is not Kind.ACKNOWLEDGE:
            raise DeviceError(
                f'{self.name}: refuses an HDLC link; check "client_address", and that no other client has one'
            )
        self._info_bytes = min(frames.most_info_received(reply.info), frames.DEFAULT_INFO_BYTES)
        self._send_number = self._receive_number = 0
        self._made_on_opening = self._bus.openings

    async def exchange(self, request: bytes) -> bytes:
        unsent = frames.LLC_REQUEST + request
        # The first segment leaves the header's length spare, as those of the widely used Gurux client do.
        room = self._info_bytes - len(frames.LLC_REQUEST)
        while len(unsent) > room:
            segment = unsent[:room]
            unsent = unsent[room:]
            room = self._info_bytes
            await self._deliver(self._information(segment, more_follows=True))
        reply = await self._deliver(self._information(unsent, more_follows=False))
        message = reply.info
        while reply.more_follows:
            if not reply.info or len(message) > _MAX_MESSAGE_BYTES:
                raise MalformedError("has no end")
            reply = await self._deliver(self._receive_ready())
            message += reply.info
        if not message.startswith(frames.LLC_REPLY):
            raise MalformedError("lacks its logical link header")
        return message.removeprefix(frames.LLC_REPLY)

    async def release(self) -> None:
        self.abandon()
        await self._command(Kind.DISCONNECT)

    def abandon(self) -> None:
        self._made_on_opening = None

    def close(self) -> None:
        """Frees the meter's port for other clients, without waiting for its answer."""
        if self._is_connected:
            with contextlib.suppress(DeviceError):
                self._bus.line.send(self._encode(Frame(self._station, self._client, Kind.DISCONNECT)))
        self.abandon()

    @property
    def _is_connected(self) -> bool:
        return self._bus.line.is_open and self._made_on_opening == self._bus.openings

    def _information(self, info: bytes, more_follows: bool) -> Frame:
        number = self._send_number
        self._send_number = (self._send_number + 1) % SEQUENCE_MODULUS
        return Frame(
            self._station, self._client, Kind.INFORMATION, number, self._receive_number, info, more_follows
        )

    def _receive_ready(self) -> Frame:
        return Frame(self._station, self._client, Kind.RECEIVE_READY, receive_number=self._receive_number)

    async def _command(self, kind: Kind) -> Frame:
        command = Frame(self._station, self._client, kind)
        for _ in range(ATTEMPTS):
            if reply := await self._poll(command, lambda frame: frame.kind not in frames.NUMBERED):
                return reply
        raise self._gave_up()

    async def _deliver(self, frame: Frame) -> Frame:
        """The meter's next segment; or, if more of ours follow, its acknowledgement.

        After a silence the meter is asked what it has received, and only what it lacks is sent again.
        """
        to_send = frame
        silences = 0
        deadline_s = monotonic_s() + 2 * ATTEMPTS * self._source.timeout_s
        while monotonic_s() < deadline_s:
            reply = await self._poll(to_send, self._is_current)
            to_send = self._receive_ready()
            if reply is None:
                silences += 1
                if silences == ATTEMPTS:
                    raise self._gave_up()
            elif reply.kind not in frames.NUMBERED:
                raise DeviceError(f"{self.name}: the meter ended the HDLC link ({reply.kind.name.lower()})")
            elif reply.kind is Kind.INFORMATION:
                if frame.more_follows or reply.receive_number != self._send_number:
                    raise MalformedError("comes before the request is whole")
                self._receive_number = (self._receive_number + 1) % SEQUENCE_MODULUS
                return reply
            elif reply.kind is Kind.RECEIVE_READY and reply.receive_number != self._send_number:
                to_send = frame
            elif reply.kind is Kind.RECEIVE_READY and frame.more_follows:
                return reply
            else:
                await asyncio.sleep(BUSY_POLL_S)
        raise DeviceError(f'{self.name}: the meter stays busy and gives no DLMS reply; raise "timeout_s"')

    def _is_current(self, frame: Frame) -> bool:
        """False for the second copy of a reply that came late and was asked for again."""
        if frame.kind is Kind.INFORMATION:
            return frame.send_number == self._receive_number
        return frame.kind is not Kind.ACKNOWLEDGE

    async def _poll(self, frame: Frame, is_wanted: Callable[[Frame], bool]) -> Frame | None:
        def is_reply(heard: Frame) -> bool:
            # A meter that was called without a physical address may answer with its own.
            sender = Address(heard.source.upper) if self._station.lower is None else heard.source
            return (heard.destination, sender) == (self._client, self._station) and is_wanted(heard)

        reply = await self._bus.poll(self._encode(frame), is_reply, self._source.timeout_s)
        if reply:
            self._heard_at_s = monotonic_s()
        return reply

    def _encode(self, frame: Frame) -> bytes:
        return frames.encode_frame(frame, self._source.wide_address)

    def _gave_up(self) -> DeviceError:
        self._bus.note_silence()
        # The public client's silence says nothing of ours: a meter may lack that client.
        if self._bus.is_shared and self._client.upper == self._source.client_address:
            self._rests_until_s = monotonic_s() + REST_S
        return self._silence()

    def _silence(self) -> DeviceError:
        line = '"framing"' if self._source.tcp else "the baud rate, the parity and the wires"
        return DeviceError(
            f"{self.name}: no HDLC reply to {ATTEMPTS} tries of {self._source.timeout_s:g} s; "
            f'check "physical_address", "server_address", "client_address" and {line}'
        )
