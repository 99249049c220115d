"""Security suite 0: AES-GCM with global keys, for one end of one association."""

import hmac
from collections.abc import Callable

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from fairamp_edge.devices.dlms.encoding import MalformedError, Reader, tagged
from fairamp_edge.devices.dlms.secrets import Keys

_AUTHENTICATED, _AUTHENTICATED_AND_ENCRYPTED = b"\x10", b"\x30"
_TAG_BYTES = 12
_GENERAL_CIPHERING = 0xDB


class Protection:
    def __init__(self, keys: Keys, title: bytes, next_counter: Callable[[], int]) -> None:
        self.title = title
        self.peer_title = b""
        self.peer_counter = -1
        self._keys = keys
        self._next_counter = next_counter

    def seal(self, message: bytes) -> bytes:
        counter = self._next_counter().to_bytes(4)
        encryptor = Cipher(algorithms.AES(self._keys.encryption), modes.GCM(self.title + counter)).encryptor()
        encryptor.authenticate_additional_data(_AUTHENTICATED_AND_ENCRYPTED + self._keys.authentication)
        hidden = encryptor.update(message) + encryptor.finalize() + encryptor.tag[:_TAG_BYTES]
        # Each service has a ciphered twin: 0x01 becomes 0x21, and 0xC0 becomes 0xC8.
        twin = message[0] + (0x08 if message[0] >= 0xC0 else 0x20)
        return tagged(twin, _AUTHENTICATED_AND_ENCRYPTED + counter + hidden)

    def open(self, sealed: bytes) -> bytes:
        outer = Reader(sealed)
        if outer.byte() == _GENERAL_CIPHERING:
            outer.sized()
        inner = Reader(outer.sized())
        if inner.take(1) != _AUTHENTICATED_AND_ENCRYPTED or len(inner.rest) <= 4 + _TAG_BYTES:
            raise MalformedError("is not both authenticated and encrypted")
        counter = inner.take(4)
        hidden = inner.rest[:-_TAG_BYTES]
        tag = inner.rest[-_TAG_BYTES:]
        mode = modes.GCM(self.peer_title + counter, tag, _TAG_BYTES)
        decryptor = Cipher(algorithms.AES(self._keys.encryption), mode).decryptor()
        decryptor.authenticate_additional_data(_AUTHENTICATED_AND_ENCRYPTED + self._keys.authentication)
        try:
            message = decryptor.update(hidden) + decryptor.finalize()
        except InvalidTag:
            raise MalformedError("fails authentication: the keys differ, or it was altered") from None
        if int.from_bytes(counter) <= self.peer_counter:
            raise MalformedError("repeats an invocation counter, so it is an old one played again")
        self.peer_counter = int.from_bytes(counter)
        return message

    def answer(self, challenge: bytes) -> bytes:
        return self._gmac(self.title, self._next_counter().to_bytes(4), challenge)

    def is_answered(self, challenge: bytes, answer: bytes) -> bool:
        return hmac.compare_digest(answer, self._gmac(self.peer_title, answer[1:5].ljust(4), challenge))

    def _gmac(self, title: bytes, counter: bytes, challenge: bytes) -> bytes:
        encryptor = Cipher(algorithms.AES(self._keys.encryption), modes.GCM(title + counter)).encryptor()
        encryptor.authenticate_additional_data(_AUTHENTICATED + self._keys.authentication + challenge)
        encryptor.finalize()
        return _AUTHENTICATED + counter + encryptor.tag[:_TAG_BYTES]
