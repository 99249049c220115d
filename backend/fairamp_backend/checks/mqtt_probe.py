"""A connection to the broker that can tell whether a message arrived. A broker denies in silence."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable, Iterable

from fairamp_backend.broker.link import Link
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings

# The gateway that the check poses as. Every topic that it publishes to has this in its name.
CHECK_GATEWAY = "fairamp-check"
_POLL_S = 0.02
_REPEAT_S = 0.2


class NotConnectedError(FairampError):
    """The broker cannot be reached, or refuses this login."""


class Probe:
    """It uses the backend's own client, so the broker sees the packets that it will see in service."""

    def __init__(self, login: BrokerSettings, wait_s: float) -> None:
        self.wait_s = wait_s
        self.errors = ErrorCounts(logging.getLogger(__name__))
        self.link = Link(login, (), self._receive, self.errors)
        # Whether each message was a retained copy.
        self.received: dict[tuple[str, bytes], bool] = {}

    async def reaches(self, receiver: "Probe", topics: Iterable[str], size: int = 0) -> set[str]:
        """The topics on which a message of ours arrives."""
        payload, wanted = new_payload().ljust(size), set(topics)

        def missing() -> set[str]:
            return {topic for topic in wanted if (topic, payload) not in receiver.received}

        def publish() -> None:
            for topic in missing():
                self.link.publish(topic, payload)

        await self.repeat(publish, until=lambda: not missing())
        return wanted - missing()

    async def repeat(self, attempt: Callable[[], None], until: Callable[[], bool]) -> bool:
        """A message sent before its subscription has taken effect is lost, so one attempt proves nothing."""
        deadline_s = time.monotonic() + self.wait_s
        next_attempt_s = 0.0
        while not until() and (now_s := time.monotonic()) < deadline_s:
            if now_s >= next_attempt_s:
                attempt()
                next_attempt_s = now_s + _REPEAT_S
            await asyncio.sleep(_POLL_S)
        return until()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        # A wildcard also brings the whole fleet's messages.
        if CHECK_GATEWAY in topic:
            self.received[topic, payload] = retained or self.received.get((topic, payload), False)


def new_payload() -> bytes:
    return f"check {secrets.token_hex(8)}".encode()


@contextlib.asynccontextmanager
async def connected(login: BrokerSettings, wait_s: float) -> AsyncIterator[Probe]:
    probe = Probe(login, wait_s)
    link = probe.link
    running = asyncio.create_task(link.run())
    try:
        await probe.repeat(lambda: None, until=lambda: link.connected or bool(probe.errors.counts))
        if not link.connected:
            problem = link.problem if probe.errors.counts else "the broker does not answer"
            raise NotConnectedError(f"{login.host}:{login.port}: {problem}")
        yield probe
    finally:
        running.cancel()
        await asyncio.wait([running])
