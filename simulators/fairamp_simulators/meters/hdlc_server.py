"""Simulated DLMS meters on one HDLC line, which a TCP port or a pseudo-terminal may carry."""

from collections import deque
from collections.abc import Iterable

from fairamp_edge.devices.dlms.hdlc import frames
from fairamp_edge.devices.dlms.hdlc.frames import SEQUENCE_MODULUS, Address, Frame, Kind
from fairamp_simulators.meters.dlms_meter import MeterAssociation, SimulatedDlmsMeter
from fairamp_simulators.meters.server import Conversation, LoopbackServer


class HdlcStation:
    """A meter's port. It holds one link at a time, and speaks only when it is polled."""

    def __init__(
        self, meter: SimulatedDlmsMeter, address: Address, info_bytes: int = frames.DEFAULT_INFO_BYTES
    ) -> None:
        self.meter = meter
        self.address = address
        self.info_bytes = info_bytes
        self.link: _Link | None = None

    def hears(self, frame: Frame) -> bool:
        called = frame.destination in (self.address, Address(self.address.upper))
        return called and not self.meter.objects.meter.dead

    def answer(self, frame: Frame) -> Frame:
        reply = Frame(frame.source, frame.destination, Kind.DISCONNECTED)
        if frame.kind is Kind.CONNECT:
            info_bytes = min(self.info_bytes, frames.most_info_received(frame.info))
            self.link = _Link(frame.source, MeterAssociation(self.meter, frame.source.upper), info_bytes)
            return reply._replace(kind=Kind.ACKNOWLEDGE, info=frames.encode_parameters(info_bytes))
        if self.link is None or self.link.client != frame.source:
            return reply
        if frame.kind is Kind.DISCONNECT:
            self.link = None
            return reply._replace(kind=Kind.ACKNOWLEDGE)
        if frame.kind not in frames.NUMBERED or len(frame.info) > self.link.info_bytes:
            self.link = None
            return reply._replace(kind=Kind.FRAME_REJECT)
        return self.link.answer(frame)


class _Link:
    def __init__(self, client: Address, association: MeterAssociation, info_bytes: int) -> None:
        self.client = client
        self.info_bytes = info_bytes
        self._association = association
        self._send_number = self._receive_number = 0
        self._request = b""
        # The first is sent at each poll, until the client acknowledges it.
        self._segments: deque[bytes] = deque()

    def answer(self, frame: Frame) -> Frame:
        following = (self._send_number + 1) % SEQUENCE_MODULUS
        if self._segments and frame.receive_number == following:
            self._segments.popleft()
            self._send_number = following
        if frame.kind is Kind.INFORMATION and frame.send_number == self._receive_number:
            self._receive_number = (self._receive_number + 1) % SEQUENCE_MODULUS
            self._request += frame.info
            if not frame.more_follows:
                self._serve()
        ready = Frame(
            frame.source, frame.destination, Kind.RECEIVE_READY, receive_number=self._receive_number
        )
        if not self._segments:
            return ready
        return ready._replace(
            kind=Kind.INFORMATION,
            send_number=self._send_number,
            info=self._segments[0],
            more_follows=len(self._segments) > 1,
        )

    def _serve(self) -> None:
        request = self._request
        self._request = b""
        if request.startswith(frames.LLC_REQUEST):
            reply = frames.LLC_REPLY + self._association.reply(request.removeprefix(frames.LLC_REQUEST))
            starts = range(0, len(reply), self.info_bytes)
            self._segments = deque(reply[at : at + self.info_bytes] for at in starts)


class HdlcServer(LoopbackServer):
    """As behind a transparent serial bridge: links outlive a connection. `answer` serves any other line."""

    def __init__(self, stations: Iterable[HdlcStation], port: int = 0) -> None:
        super().__init__(port)
        self.stations = list(stations)

    def converse(self) -> Conversation:
        return self.answer

    def answer(self, received: bytearray) -> bytes:
        replies = b""
        while frame := frames.take_frame(received):
            for station in self.stations:
                if station.hears(frame):
                    replies += frames.encode_frame(station.answer(frame))
        return replies
