"""An association with one meter, made when it is needed and made again after any failure."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from fairamp_edge.devices.dlms import messages
from fairamp_edge.devices.dlms.association import Association
from fairamp_edge.devices.dlms.encoding import Data, MalformedError
from fairamp_edge.devices.dlms.link import Link
from fairamp_edge.devices.dlms.messages import Cosem
from fairamp_edge.devices.ports import DeviceError

_RESULTS = {
    1: "it reports a hardware fault",
    2: "it reports a temporary failure",
    3: 'this client has no right to; check "client_address" and "security"',
    4: "it has no such object",
    12: "the value has the wrong type",
}


class DeclinedError(DeviceError):
    """The meter said no to one request. The association is still good."""


class Session:
    """Requests go inside `async with session.associated()`."""

    def __init__(self, link: Link, association: Association) -> None:
        self.name = link.name
        self._link = link
        self._association = association
        self._lock = asyncio.Lock()

    def close(self) -> None:
        self._link.close()

    @asynccontextmanager
    async def associated(self) -> AsyncIterator[None]:
        async with self._lock:
            try:
                if not self._link.is_open:
                    await self._association.establish()
                yield
            except DeclinedError:
                raise
            except BaseException as error:
                self._link.abandon()
                if isinstance(error, MalformedError):
                    raise DeviceError(f"{self.name}: the DLMS reply {error}") from None
                raise

    async def get_each(self, wanted: Sequence[tuple[Cosem, int]]) -> list[Data | int]:
        """Each attribute's data, or the number of the reason why it was not given."""
        results: list[Data | int] = []
        per_request = self._association.attributes_per_request
        for at in range(0, len(wanted), per_request):
            members = [cosem.member(index) for cosem, index in wanted[at : at + per_request]]
            reply = await self._association.ask(messages.get_request(members))
            results += messages.parse_get_reply(reply, len(members))
        return results

    async def get(self, cosem: Cosem, attribute: int) -> Data:
        (result,) = await self.get_each([(cosem, attribute)])
        if isinstance(result, int):
            raise self.declined(f"read attribute {attribute} of {cosem}", result)
        return result

    async def set(self, cosem: Cosem, attribute: int, value: Data) -> None:
        reply = await self._association.ask(messages.set_request(cosem.member(attribute), value))
        if result := messages.parse_set_reply(reply):
            raise self.declined(f"write attribute {attribute} of {cosem}", result)

    async def call(self, cosem: Cosem, method: int, argument: Data) -> Data | None:
        reply = await self._association.ask(messages.action_request(cosem.member(method), argument))
        result, returned = messages.parse_action_reply(reply)
        if result:
            raise self.declined(f"call method {method} of {cosem}", result)
        return returned

    def declined(self, what: str, result: int) -> DeclinedError:
        return DeclinedError(f"{self.name}: cannot {what}: {_RESULTS.get(result, f'DLMS result {result}')}")
