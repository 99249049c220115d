"""Asking a meter for its invocation counter, which it shows to anyone so that clients can catch up."""

import contextlib
from typing import NamedTuple

from fairamp_edge.devices.dlms import messages
from fairamp_edge.devices.dlms.encoding import MalformedError
from fairamp_edge.devices.dlms.link import Link
from fairamp_edge.devices.dlms.messages import PUBLIC_CLIENT, Cosem
from fairamp_edge.devices.ports import DeviceError

# The answer is not authenticated, and our counter never goes back. A false one must leave years of counts.
MOST_BELIEVED = 0xF000_0000
_DATA_CLASS, _VALUE = 1, 2


class MeterCount(NamedTuple):
    last_used: int | None
    why_unknown: str = ""


async def read_invocation_counter(link: Link, logical_name: bytes) -> MeterCount:
    """Not every meter has one, and the association that follows may well succeed without."""
    counter = Cosem(_DATA_CLASS, logical_name)
    try:
        await link.open(PUBLIC_CLIENT)
        found = await _ask(link, counter)
    except (DeviceError, MalformedError):
        link.abandon()
        return MeterCount(None, "the public client gets no usable answer")
    with contextlib.suppress(DeviceError, MalformedError):
        await link.release()
    return found


async def _ask(link: Link, counter: Cosem) -> MeterCount:
    request = messages.association_request(messages.initiate_request())
    if not messages.parse_association_reply(await link.exchange(request)).accepted:
        return MeterCount(None, "the public client is rejected")
    reply = await link.exchange(messages.get_request([counter.member(_VALUE)]))
    (result,) = messages.parse_get_reply(reply, 1)
    if isinstance(result, int) or not isinstance(result.value, int):
        return MeterCount(None, f'{counter} gives no count; "invocation_counter" may name another object')
    if not 0 <= result.value <= MOST_BELIEVED:
        return MeterCount(
            None, f"{result.value} is too near the end to be believed; the meter may need new keys"
        )
    return MeterCount(result.value)
