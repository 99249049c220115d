"""A simulated DLMS meter's answers, whatever carries them: open, behind a password, or encrypted."""

import itertools
import os

from fairamp_edge.devices.dlms.cipher import Protection
from fairamp_edge.devices.dlms.encoding import (
    Data,
    MalformedError,
    Reader,
    Tag,
    ber_fields,
    tagged,
)
from fairamp_edge.devices.dlms.messages import (
    ASSOCIATION,
    DLMS_ARC,
    GET_SET_ACTION,
    LISTS,
    PUBLIC_CLIENT,
    Cosem,
)
from fairamp_edge.devices.dlms.secrets import Keys
from fairamp_simulators.meters.cosem_objects import DENIED, UNDEFINED, CosemObjects

INVOCATION_COUNTER = Cosem(1, bytes([0, 0, 43, 1, 0, 255]))
METER_TITLE = b"SIM00001"
_NOT_ALLOWED = b"\xd8\x01\x01"
_NO_REASON, _WRONG_CONTEXT, _FAILED, _AUTHENTICATION_REQUIRED = 1, 2, 13, 14


class SimulatedDlmsMeter:
    """Like a real meter, it refuses an invocation counter that is not above the last one it accepted."""

    def __init__(
        self, objects: CosemObjects, password: bytes | None = None, keys: Keys | None = None
    ) -> None:
        self.objects = objects
        self.password = password
        self.keys = keys
        self.conformance = GET_SET_ACTION | LISTS
        self.client_counter = 0
        self.own_counter = itertools.count(1)
        self.has_public_client = True
        self.counter_object = INVOCATION_COUNTER


class MeterAssociation:
    """Where the meter has secrets, the public client needs none, and sees only the counter."""

    def __init__(self, meter: SimulatedDlmsMeter, client: int) -> None:
        self._meter = meter
        self._is_public = client == PUBLIC_CLIENT and bool(meter.password or meter.keys)
        self._keys = None if self._is_public else meter.keys
        self._protection: Protection | None = None
        self._admitted = False
        self._our_challenge = self._their_challenge = b""

    def reply(self, request: bytes) -> bytes:
        try:
            if request.startswith(b"\x60"):
                return self._associate(ber_fields(ber_fields(request)[0x60]))
            if request.startswith(b"\x62"):
                self._admitted = False
                self._protection = None
                return tagged(0x63, tagged(0x80, b"\x00"))
            if self._protection:
                return self._protection.seal(self._serve(self._open(self._protection, request)))
            return self._serve(request)
        except MalformedError:
            return _NOT_ALLOWED

    def _associate(self, fields: dict[int, bytes]) -> bytes:
        meter = self._meter
        secret, title, initiate = (fields.get(tag, b"")[2:] for tag in (0xAC, 0xA6, 0xBE))
        self._admitted = False
        self._protection = None
        if self._is_public and not meter.has_public_client:
            return self._association_reply(_NO_REASON)
        if fields.get(0xA1, b"")[-1:] != (b"\x03" if self._keys else b"\x01"):
            return self._association_reply(_WRONG_CONTEXT)
        if self._keys:
            return self._associate_ciphered(self._keys, title, secret, initiate)
        if meter.password and secret != meter.password and not self._is_public:
            return self._association_reply(_FAILED if secret else _AUTHENTICATION_REQUIRED)
        self._admitted = True
        return self._association_reply(0, initiate=self._initiate_reply(initiate))

    def _associate_ciphered(self, keys: Keys, title: bytes, challenge: bytes, sealed: bytes) -> bytes:
        protection = Protection(keys, METER_TITLE, lambda: next(self._meter.own_counter))
        protection.peer_title = title.ljust(8)
        try:
            initiate = self._open(protection, sealed)
        except MalformedError:
            return self._association_reply(_NO_REASON)
        self._protection, self._their_challenge, self._our_challenge = protection, challenge, os.urandom(16)
        fields = tagged(0xA4, tagged(0x04, METER_TITLE)) + tagged(0x88, b"\x07\x80")
        fields += tagged(0x89, DLMS_ARC + b"\x02\x05") + tagged(0xAA, tagged(0x80, self._our_challenge))
        reply = protection.seal(self._initiate_reply(initiate))
        return self._association_reply(_AUTHENTICATION_REQUIRED, fields, reply)

    def _association_reply(self, diagnostic: int, fields: bytes = b"", initiate: bytes = b"") -> bytes:
        """Without `initiate`, it is a rejection."""
        head = tagged(0xA1, tagged(0x06, DLMS_ARC + (b"\x01\x03" if self._keys else b"\x01\x01")))
        head += tagged(0xA2, tagged(0x02, bytes([not initiate])))
        head += tagged(0xA3, tagged(0xA1, tagged(0x02, bytes([diagnostic]))))
        return tagged(0x61, head + fields + (tagged(0xBE, tagged(0x04, initiate)) if initiate else b""))

    def _initiate_reply(self, initiate: bytes) -> bytes:
        agreed = int.from_bytes(initiate[-5:-2]) & self._meter.conformance
        return bytes.fromhex("08 00 06 5F1F0400") + agreed.to_bytes(3) + bytes.fromhex("0400 0007")

    def _open(self, protection: Protection, sealed: bytes) -> bytes:
        protection.peer_counter = self._meter.client_counter
        message = protection.open(sealed)
        self._meter.client_counter = protection.peer_counter
        return message

    def _serve(self, request: bytes) -> bytes:
        reader = Reader(request)
        objects = self._meter.objects
        service, form, invoke = reader.take(3)
        head = bytes([service + 4 & 0xFF, form, invoke])
        objects.step()
        if self._is_public and service != 0xC0:
            raise MalformedError("is not allowed to this client")
        if (service, form) == (0xC3, 1):
            return head + self._act(*_member(reader), reader)
        if self._admitted and (service, form) == (0xC1, 1):
            return head + bytes([objects.set(*_member(reader), reader.data())])
        if self._admitted and (service, form) == (0xC0, 1):
            return head + _result(self._get(*_member(reader)))
        if self._admitted and (service, form) == (0xC0, 3) and self._meter.conformance & LISTS:
            count = reader.byte()
            return (
                head + bytes([count]) + b"".join(_result(self._get(*_member(reader))) for _ in range(count))
            )
        raise MalformedError("is not allowed now")

    def _get(self, cosem: Cosem, attribute: int) -> Data | int:
        if (cosem, attribute) == (self._meter.counter_object, 2):
            return Data(Tag.U32, self._meter.client_counter)
        return UNDEFINED if self._is_public else self._meter.objects.get(cosem, attribute)

    def _act(self, cosem: Cosem, method: int, argument: Reader) -> bytes:
        if (cosem, method) == (ASSOCIATION, 1) and self._protection:
            self._admitted = self._protection.is_answered(self._our_challenge, argument.data().octets())
            if self._admitted:
                return b"\x00\x01" + _result(Data(Tag.OCTETS, self._protection.answer(self._their_challenge)))
        return bytes([self._meter.objects.call(cosem, method) if self._admitted else DENIED, 0])


def _member(reader: Reader) -> tuple[Cosem, int]:
    cosem = Cosem(int.from_bytes(reader.take(2)), reader.take(6))
    index, _ = reader.take(2)
    return cosem, index


def _result(result: Data | int) -> bytes:
    return bytes([1, result]) if isinstance(result, int) else b"\x00" + result.encode()
