"""Logging in to a meter: openly, by password, or with keys that both ends prove."""

import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING

from fairamp_edge.devices.dlms import messages
from fairamp_edge.devices.dlms.encoding import Data, MalformedError, Tag
from fairamp_edge.devices.dlms.link import Link
from fairamp_edge.devices.dlms.messages import ASSOCIATION, AssociationReply
from fairamp_edge.devices.dlms.public_client import MeterCount, read_invocation_counter
from fairamp_edge.devices.dlms_addresses import logical_name
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DlmsSource
from fairamp_shared.clock import monotonic_s

if TYPE_CHECKING:
    from fairamp_edge.devices.dlms.cipher import Protection

# Gives the ciphering for a new association, whose invocation counters start no lower than the argument.
Protect = Callable[[int], "Protection"]

# Meters lock a client out after a few failed attempts in a row.
RETRY_REJECTED_AFTER_S = 60.0
_REJECTIONS = {
    2: 'it wants another "security"',
    11: 'it wants another "security"',
    12: 'it wants another "security"',
    13: "the password or the keys are wrong",
    14: 'it wants a password or keys; set "security"',
}
_SERVICE_ERRORS = (b"\xd8", b"\x0e")
_REPLY_TO_CHALLENGE = 1


class _RejectedError(Exception):
    """The message says why."""


class Association:
    def __init__(
        self, link: Link, source: DlmsSource, password: bytes | None, protect: Protect | None
    ) -> None:
        self._link = link
        self._source = source
        self._password = password
        self._protect = protect
        self.attributes_per_request = 1
        self._protection: Protection | None = None
        self._lacks_public_counter = False
        self._rejection = ""
        self._retry_at_s = 0.0

    async def establish(self) -> None:
        if monotonic_s() < self._retry_at_s:
            raise DeviceError(self._rejection)
        # A meter that did without its counter last time is spared the wait, until an attempt fails.
        skips_counter = self._lacks_public_counter
        self._lacks_public_counter = False
        theirs = MeterCount(None)
        if self._protect and not skips_counter:
            theirs = await read_invocation_counter(self._link, logical_name(self._source.invocation_counter))
        await self._link.open(self._source.client_address)
        self._protection = self._protect((theirs.last_used or 0) + 1) if self._protect else None
        try:
            initiate_reply = await self._log_in()
        except _RejectedError as error:
            self._rejection = f"{self._link.name}: the meter rejects the association: {error}"
            if theirs.why_unknown:
                self._rejection += f'; or set "first_counter", as its own is unknown: {theirs.why_unknown}'
            if not skips_counter:
                self._retry_at_s = monotonic_s() + RETRY_REJECTED_AFTER_S
            raise DeviceError(self._rejection) from None
        self.attributes_per_request = messages.attributes_per_request(initiate_reply)
        self._lacks_public_counter = self._protect is not None and theirs.last_used is None

    async def ask(self, request: bytes) -> bytes:
        protection = self._protection
        reply = await self._link.exchange(protection.seal(request) if protection else request)
        if reply.startswith(_SERVICE_ERRORS):
            raise DeviceError(
                f"{self._link.name}: the meter ended the association (DLMS error {reply[:8].hex()})"
            )
        return protection.open(reply) if protection else reply

    async def _log_in(self) -> bytes:
        """The meter's initiate reply, in the clear."""
        protection = self._protection
        initiate = messages.initiate_request()
        if protection is None:
            return (
                await self._request(messages.association_request(initiate, self._password))
            ).initiate_reply
        challenge = secrets.token_bytes(16)
        request = messages.association_request(protection.seal(initiate), challenge, protection.title)
        reply = await self._request(request)
        # Our own title or challenge, sent back, would let us answer for a meter that has no keys.
        if len(reply.title) != 8 or reply.title == protection.title or reply.challenge in (b"", challenge):
            raise MalformedError("lacks a system title and a challenge of the meter's own")
        protection.peer_title = reply.title
        initiate_reply = protection.open(reply.initiate_reply)
        await self._prove_keys(protection, ours=challenge, theirs=reply.challenge)
        return initiate_reply

    async def _request(self, request: bytes) -> AssociationReply:
        reply = messages.parse_association_reply(await self._link.exchange(request))
        if not reply.accepted:
            any_cause = 'check "client_address", "security" and the secrets'
            raise _RejectedError(_REJECTIONS.get(reply.diagnostic, any_cause))
        return reply

    async def _prove_keys(self, protection: "Protection", ours: bytes, theirs: bytes) -> None:
        proof = Data(Tag.OCTETS, protection.answer(theirs))
        reply = await self.ask(messages.action_request(ASSOCIATION.member(_REPLY_TO_CHALLENGE), proof))
        refused, answer = messages.parse_action_reply(reply)
        if refused:
            raise _RejectedError("the keys are wrong")
        if answer is None or not protection.is_answered(ours, answer.octets()):
            raise MalformedError("does not prove that the meter has the keys")
