"""An association with one meter, made when it is needed and made again after any failure."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from fairamp_edge.devices.dlms import messages
from fairamp_edge.devices.dlms.encoding import Data, MalformedError, Tag, take_wrapped, wrap
from fairamp_edge.devices.dlms.messages import ASSOCIATION, Cosem
from fairamp_edge.devices.lines import TcpLine
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DLMS_PORT, DlmsSource, host_and_port
from fairamp_shared.clock import monotonic_s

if TYPE_CHECKING:
    from fairamp_edge.devices.dlms.cipher import Protection

# Meters lock a client out after a few failed attempts in a row.
RETRY_REJECTED_AFTER_S = 60.0
_REJECTIONS = {
    2: 'it wants another "security"',
    11: 'it wants another "security"',
    12: 'it wants another "security"',
    13: "the password or the keys are wrong",
    14: 'it wants a password or keys; set "security"',
}
_RESULTS = {
    1: "it reports a hardware fault",
    2: "it reports a temporary failure",
    3: 'this client has no right to; check "client_address" and "security"',
    4: "it has no such object",
    12: "the value has the wrong type",
}
_SERVICE_ERRORS = (b"\xd8", b"\x0e")


class DeclinedError(DeviceError):
    """The meter said no to one request. The association is still good."""


class Session:
    """Requests go inside `async with session.associated()`."""

    def __init__(
        self, source: DlmsSource, password: bytes | None, protect: "Callable[[], Protection] | None"
    ) -> None:
        self._source, self._password, self._protect = source, password, protect
        self._line = TcpLine(*host_and_port(source.tcp, DLMS_PORT))
        self.name = self._line.name
        self._lock = asyncio.Lock()
        self._protection: Protection | None = None
        self._per_request = 1
        self._rejection = ""
        self._retry_at_s = 0.0

    def close(self) -> None:
        self._line.close()

    @asynccontextmanager
    async def associated(self) -> AsyncIterator[None]:
        async with self._lock:
            try:
                if not self._line.is_open:
                    await self._associate()
                yield
            except DeclinedError:
                raise
            except BaseException as error:
                # With the connection goes any reply that is still on its way.
                self.close()
                if isinstance(error, MalformedError):
                    raise DeviceError(f"{self.name}: the DLMS reply {error}") from None
                raise

    async def get_each(self, wanted: Sequence[tuple[Cosem, int]]) -> list[Data | int]:
        """Each attribute's data, or the number of the reason why it was not given."""
        results: list[Data | int] = []
        for at in range(0, len(wanted), self._per_request):
            members = [cosem.member(index) for cosem, index in wanted[at : at + self._per_request]]
            results += messages.parse_get_reply(await self._ask(messages.get_request(members)), len(members))
        return results

    async def get(self, cosem: Cosem, attribute: int) -> Data:
        (result,) = await self.get_each([(cosem, attribute)])
        if isinstance(result, int):
            raise self.declined(f"read attribute {attribute} of {cosem}", result)
        return result

    async def set(self, cosem: Cosem, attribute: int, value: Data) -> None:
        reply = await self._ask(messages.set_request(cosem.member(attribute), value))
        if result := messages.parse_set_reply(reply):
            raise self.declined(f"write attribute {attribute} of {cosem}", result)

    async def call(self, cosem: Cosem, method: int, argument: Data) -> Data | None:
        reply = await self._ask(messages.action_request(cosem.member(method), argument))
        result, returned = messages.parse_action_reply(reply)
        if result:
            raise self.declined(f"call method {method} of {cosem}", result)
        return returned

    def declined(self, what: str, result: int) -> DeclinedError:
        return DeclinedError(f"{self.name}: cannot {what}: {_RESULTS.get(result, f'DLMS result {result}')}")

    async def _associate(self) -> None:
        if monotonic_s() < self._retry_at_s:
            raise DeviceError(self._rejection)
        await self._line.open(self._source.timeout_s)
        protection = self._protection = self._protect() if self._protect else None
        initiate, challenge = messages.initiate_request(), secrets.token_bytes(16)
        if protection:
            request = messages.association_request(protection.seal(initiate), challenge, protection.title)
        else:
            request = messages.association_request(initiate, self._password)
        reply = messages.parse_association_reply(await self._exchange(request))
        if not reply.accepted:
            unsure = 'check "client_address", "security", the secrets and, with keys, "first_counter"'
            raise self._rejected(_REJECTIONS.get(reply.diagnostic, unsure))
        initiate = reply.initiate_reply
        if protection:
            if (
                len(reply.title) != 8
                or reply.title == protection.title
                or reply.challenge in (b"", challenge)
            ):
                raise MalformedError("lacks a system title and a challenge of the meter's own")
            protection.peer_title = reply.title
            initiate = protection.open(initiate)
            await self._prove_keys(protection, ours=challenge, theirs=reply.challenge)
        self._per_request = messages.attributes_per_request(initiate)

    async def _prove_keys(self, protection: "Protection", ours: bytes, theirs: bytes) -> None:
        try:
            answer = await self.call(ASSOCIATION, 1, Data(Tag.OCTETS, protection.answer(theirs)))
        except DeclinedError:
            raise self._rejected("the keys are wrong") from None
        if answer is None or not protection.is_answered(ours, answer.octets()):
            raise MalformedError("does not prove that the meter has the keys")

    def _rejected(self, cause: str) -> DeviceError:
        self._rejection = f"{self.name}: the meter rejects the association: {cause}"
        self._retry_at_s = monotonic_s() + RETRY_REJECTED_AFTER_S
        return DeviceError(self._rejection)

    async def _ask(self, request: bytes) -> bytes:
        reply = await self._exchange(self._protection.seal(request) if self._protection else request)
        if reply.startswith(_SERVICE_ERRORS):
            raise DeviceError(f"{self.name}: the meter ended the association (DLMS error {reply[:8].hex()})")
        return self._protection.open(reply) if self._protection else reply

    async def _exchange(self, request: bytes) -> bytes:
        client, server = self._source.client_address, self._source.server_address
        self._line.received.clear()
        self._line.send(wrap(client, server, request))
        try:
            async with asyncio.timeout(self._source.timeout_s):
                while True:
                    if (frame := take_wrapped(self._line.received)) is None:
                        await self._line.more()
                    elif frame[:2] == (server, client):
                        return frame[2]
        except TimeoutError:
            raise DeviceError(
                f"{self.name}: no DLMS reply within {self._source.timeout_s:g} s; "
                'check "client_address" and "server_address"'
            ) from None
