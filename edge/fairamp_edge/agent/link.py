"""A connection to a broker that comes back by itself."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import aiomqtt

from fairamp_edge.core.effects import Publish
from fairamp_shared import mqtt
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import InputError
from fairamp_shared.logs import ErrorCounts

log = logging.getLogger("fairamp.edge")

_QUEUE = 2000
# Publishes that may await the broker's answer together, so that a long round trip does not set the pace.
_SENDERS = 8
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 30.0


@dataclass
class Listener:
    connected: Callable[[], None]
    disconnected: Callable[[], None] = lambda: None
    receive: Callable[[str, bytes], None] = lambda _topic, _payload: None
    topics: str | None = None
    will: Publish | None = None


class Link:
    """What is sent while the link is down is dropped: the core sends it again when it matters."""

    def __init__(
        self, broker: mqtt.BrokerSettings, client_id: str, listener: Listener, errors: ErrorCounts
    ) -> None:
        self._broker = broker
        self._client_id = client_id
        self._listener = listener
        self._errors = errors
        self._name = f"{broker.host}:{broker.port}"
        self._queue: asyncio.Queue[Publish] | None = None

    def send(self, messages: Iterable[Publish]) -> None:
        if self._queue is not None:
            for message in messages:
                if self._queue.full():
                    self._errors.add("link_congested", f"{self._name} is not keeping up")
                else:
                    self._queue.put_nowait(message)

    async def flush(self, seconds: float) -> None:
        if self._queue is not None:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._queue.join()

    async def run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while True:
            began_s = monotonic_s()
            try:
                await self._session()
            # A certificate that cannot be loaded may be in the middle of its renewal.
            except* (aiomqtt.MqttError, InputError, OSError, UnicodeError) as failures:
                self._errors.add(
                    "broker_unreachable", f"{self._name}: {failures.exceptions[0]}; trying again"
                )
            # Closing a broken connection can raise, and so hide that this task was cancelled.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
            pause_s = _FIRST_PAUSE_S if monotonic_s() - began_s > 2 * _LONGEST_PAUSE_S else pause_s
            await asyncio.sleep(pause_s * random.uniform(0.25, 1))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    async def _session(self) -> None:
        listener = self._listener
        will = listener.will and aiomqtt.Will(listener.will.topic, listener.will.payload, qos=1, retain=True)
        async with mqtt.client(self._broker, self._client_id, will=will or None) as client:
            if listener.topics is not None:
                await subscribe(client, listener.topics)
            queue = self._queue = asyncio.Queue[Publish](_QUEUE)
            log.info("connected to %s", self._name)
            try:
                listener.connected()
                async with asyncio.TaskGroup() as tasks:
                    for _ in range(_SENDERS):
                        tasks.create_task(_send(client, queue))
                    async for message in client.messages:
                        listener.receive(message.topic.value, message.payload)
            finally:
                self._queue = None
                listener.disconnected()


async def subscribe(client: aiomqtt.Client, topics: str) -> None:
    for answer in await client.subscribe(topics):
        if (answer if isinstance(answer, int) else answer.value) >= 0x80:
            raise aiomqtt.MqttError(f"the broker does not let this gateway read {topics}")


async def _send(client: aiomqtt.Client, queue: asyncio.Queue[Publish]) -> None:
    task = asyncio.current_task()
    # Python 3.11's wait_for, which publish uses, swallows a cancellation that comes with its result.
    while not (task and task.cancelling()):
        message = await queue.get()
        # QoS 0: what matters is repeated until the backend answers, and no broker need keep a queue.
        await client.publish(message.topic, message.payload, retain=message.retain)
        queue.task_done()
