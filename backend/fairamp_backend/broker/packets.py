"""The few MQTT 3.1.1 packets that a client needs for a clean session at QoS 0, without I/O."""

from collections.abc import Sequence

# A packet's kind is the high half of its first byte.
CONNACK, PUBLISH, SUBACK = 0x20, 0x30, 0x90
PING, DISCONNECT = b"\xc0\x00", b"\xe0\x00"

_CONNECT, _SUBSCRIBE, _UNSUBSCRIBE = 0x10, 0x82, 0xA2
_CLEAN_SESSION, _HAS_PASSWORD, _HAS_USERNAME = 0x02, 0x40, 0x80
_RETAINED, _QOS = 0x01, 0x06
_FAILURE = 0x80
_LONGEST_LENGTH_BYTES = 4
_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it does not accept our client id",
    3: "it is not available",
    4: "wrong user name or password",
    5: "not authorised",
}

Packet = tuple[int, bytes]  # The first byte, and what follows the length.


class ProtocolError(ConnectionError):
    """The broker refuses us, or is no broker."""


def connect(client_id: str, username: str | None, password: str | None, keepalive_s: int) -> bytes:
    flags, login = _CLEAN_SESSION, _text(client_id)
    if username is not None:
        flags, login = flags | _HAS_USERNAME, login + _text(username)
        if password is not None:
            flags, login = flags | _HAS_PASSWORD, login + _text(password)
    return _packet(_CONNECT, _text("MQTT") + bytes((4, flags)) + keepalive_s.to_bytes(2) + login)


def subscribe(number: int, filters: Sequence[str]) -> bytes:
    return _packet(_SUBSCRIBE, number.to_bytes(2) + b"".join(_text(name) + b"\0" for name in filters))


def unsubscribe(number: int, filters: Sequence[str]) -> bytes:
    return _packet(_UNSUBSCRIBE, number.to_bytes(2) + b"".join(map(_text, filters)))


def publish(topic: str, payload: bytes, retain: bool) -> bytes:
    return _packet(PUBLISH | retain, _text(topic) + payload)


def take_whole(buffer: bytearray) -> list[Packet]:
    """Removes the packets that have arrived in full, and leaves the start of the next."""
    packets, start = [], 0
    while (span := _body(buffer, start)) is not None and span[1] <= len(buffer):
        packets.append((buffer[start], bytes(buffer[span[0] : span[1]])))
        start = span[1]
    del buffer[:start]
    return packets


def check_connack(body: bytes) -> None:
    if len(body) != 2:
        raise ProtocolError("it does not answer in MQTT 3.1.1")
    if code := body[1]:
        raise ProtocolError(f"the broker refused us: {_REFUSALS.get(code, f'code {code}')}")


def suback(body: bytes) -> tuple[int, list[bool]]:
    """The number of the request that it answers, and whether each of its filters was granted."""
    return int.from_bytes(body[:2]), [code < _FAILURE for code in body[2:]]


def message(first_byte: int, body: bytes) -> tuple[str, bytes, bool]:
    """A PUBLISH's topic and payload, and whether it is a retained copy."""
    end = 2 + int.from_bytes(body[:2])
    if first_byte & _QOS or end > len(body):
        raise ProtocolError("the broker sent a message that is damaged, or not at QoS 0")
    return body[2:end].decode(errors="replace"), body[end:], bool(first_byte & _RETAINED)


def _body(buffer: bytearray, start: int) -> tuple[int, int] | None:
    """Where a packet's body starts and ends. Its length has seven bits a byte, the lowest first."""
    length = 0
    for place, byte in enumerate(buffer[start + 1 : start + 1 + _LONGEST_LENGTH_BYTES]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return start + 2 + place, start + 2 + place + length
    if len(buffer) > start + _LONGEST_LENGTH_BYTES:
        raise ProtocolError("it does not answer in MQTT 3.1.1")
    return None


def _packet(first_byte: int, body: bytes) -> bytes:
    head, length = [first_byte], len(body)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes((*head, length)) + body


def _text(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2) + encoded
