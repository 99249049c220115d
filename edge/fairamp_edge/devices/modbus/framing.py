"""Putting a request on the wire, and finding its reply, and no other, among the bytes that come back.

pymodbus encodes and decodes. Its clients are not used: on RTU they accept any frame from the device as the
reply, and they drop a reply that arrives in one piece with a late one.
"""

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

_DECODER = DecodePDU(is_server=False)
_EXCEPTION_BYTES = 2
_CRC_BYTES = 2


def expected_reply(request: ModbusPDU) -> tuple[bytes, int]:
    """How the protocol data unit of a good reply begins, and its length."""
    function = request.function_code
    if function > 4:
        return bytes([function]) + request.encode()[:4], 5
    data_bytes = 2 * request.count if function > 2 else (request.count + 7) // 8
    return bytes([function, data_bytes]), 2 + data_bytes


class TcpFraming:
    def __init__(self) -> None:
        self._framer = FramerSocket(_DECODER)
        self._number = 0
        # What was wrong with the last frame that was passed over since the request went out.
        self.mismatch: str | None = None

    def frame(self, request: ModbusPDU) -> bytes:
        self.mismatch = None
        request.transaction_id = self._number = self._number % 0xFFFF + 1
        return self._framer.buildFrame(request)

    def reply_to(self, request: ModbusPDU, received: bytearray) -> ModbusPDU | None:
        while True:
            used, _, number, unit = self._framer.decode(bytes(received))
            if not used:
                return None
            del received[:used]
            if number != request.transaction_id:
                self.mismatch = (
                    f"its transaction id is {number}, not {request.transaction_id}, so it may answer another "
                    'request; raise "timeout_s" if replies are late, or else update the device or its bridge'
                )
            elif _answers(request, unit):
                return _DECODER.decode(unit)
            else:
                self.mismatch = (
                    "its function or length does not fit the request; "
                    "check that no other program uses the same bridge"
                )


def _answers(request: ModbusPDU, unit: bytes) -> bool:
    start, length = expected_reply(request)
    is_refusal = len(unit) == _EXCEPTION_BYTES and unit[0] == request.function_code | 0x80
    return is_refusal or (len(unit) == length and unit.startswith(start))


class RtuFraming:
    def __init__(self) -> None:
        self._framer = FramerRTU(_DECODER)
        self.mismatch: str | None = None

    def frame(self, request: ModbusPDU) -> bytes:
        self.mismatch = None
        return self._framer.buildFrame(request)

    def reply_to(self, request: ModbusPDU, received: bytearray) -> ModbusPDU | None:
        """Noise, an adapter's echo and other devices' frames are passed over."""
        refusal = bytes([request.function_code | 0x80]), _EXCEPTION_BYTES
        for start, length in (expected_reply(request), refusal):
            at = -1
            while (at := received.find(bytes([request.dev_id]) + start, at + 1)) >= 0:
                end = at + 1 + length
                frame = bytes(received[at:end])
                crc = received[end : end + _CRC_BYTES]
                if len(crc) == _CRC_BYTES and FramerRTU.check_CRC(frame, int.from_bytes(crc)):
                    received.clear()
                    return _DECODER.decode(frame[1:])
                # An adapter's echo of the request may begin as the reply does.
                if len(crc) == _CRC_BYTES and not received.startswith(self._framer.buildFrame(request), at):
                    self.mismatch = "it fails its checksum (CRC); check the parity, wiring and termination"
        return None
