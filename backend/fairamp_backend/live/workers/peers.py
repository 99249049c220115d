"""Queries and commands to the other workers, over the broker, on topics that no gateway may touch."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Raw, Struct

from fairamp_backend.broker.link import Link
from fairamp_backend.live.queries import AnyQuery, Query
from fairamp_backend.live.release import Release
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings

ROOT = "fairamp/workers"
_MOST_REQUESTS_IN_HAND = 200

A = TypeVar("A")


class Combined(NamedTuple, Generic[A]):
    """The answer leaves out the trees of the `silent` workers."""

    answer: A
    silent: list[str]


class _Request(Struct, frozen=True):
    ticket: str
    sender: str
    query: Raw


class _Reply(Struct, frozen=True):
    ticket: str
    answer: Raw


class Peers:
    """It has a connection of its own, beside the API, so that no answer waits for a control step."""

    def __init__(
        self,
        worker: str,
        broker: BrokerSettings,
        errors: ErrorCounts,
        answer: Callable[[Query[Any]], Awaitable[Any]],
        release: Callable[[Release], Coroutine[None, None, None]],
    ) -> None:
        self.link = Link(broker, [f"{ROOT}/{worker}/+"], self._receive, errors)
        self._worker = worker
        self._errors = errors
        self._answer = answer
        self._release = release
        self._waiting: dict[str, asyncio.Future[Raw]] = {}
        self._in_hand: set[asyncio.Task[None]] = set()

    async def ask(self, query: Query[A], workers: Sequence[str]) -> Combined[A]:
        tickets = {secrets.token_hex(8): worker for worker in workers if worker != self._worker}
        if not tickets:
            return Combined(await self._answer(query), [])
        replies = {ticket: asyncio.get_running_loop().create_future() for ticket in tickets}
        self._waiting.update(replies)
        try:
            encoded = Raw(msgspec.json.encode(query))
            for ticket, worker in tickets.items():
                self._send(worker, "query", _Request(ticket, self._worker, encoded))
            answers = [await self._answer(query)]
            if self.link.connected:
                await asyncio.wait(replies.values(), timeout=query.answer_within_s)
        finally:
            for ticket in tickets:
                del self._waiting[ticket]
        for reply in replies.values():
            if reply.done():
                answers.append(msgspec.json.decode(reply.result(), type=query.answer_type))
        silent = [tickets[ticket] for ticket, reply in replies.items() if not reply.done()]
        return Combined(query.combine(answers), silent)

    def order_release(self, release: Release, workers: Sequence[str]) -> None:
        """A worker that misses it learns of the release from the database."""
        for worker in workers:
            if worker != self._worker:
                self._send(worker, "release", release)

    def _receive(self, topic: str, payload: bytes, _retained: bool) -> None:
        match topic.rpartition("/")[2]:
            case "release":
                self._take_in_hand(self._release(msgspec.json.decode(payload, type=Release)))
            case "query" if len(self._in_hand) < _MOST_REQUESTS_IN_HAND:
                self._take_in_hand(self._reply(msgspec.json.decode(payload, type=_Request)))
            case "reply":
                reply = msgspec.json.decode(payload, type=_Reply)
                if (waiting := self._waiting.get(reply.ticket)) is not None and not waiting.done():
                    waiting.set_result(reply.answer)

    async def _reply(self, request: _Request) -> None:
        answer = await self._answer(msgspec.json.decode(request.query, type=AnyQuery))
        self._send(request.sender, "reply", _Reply(request.ticket, Raw(msgspec.json.encode(answer))))

    def _take_in_hand(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._in_hand.add(task)
        task.add_done_callback(self._done)

    def _done(self, task: asyncio.Task[None]) -> None:
        self._in_hand.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            self._errors.add("message_failed", repr(error))

    def _send(self, worker: str, channel: str, message: object) -> None:
        self.link.publish(f"{ROOT}/{worker}/{channel}", msgspec.json.encode(message))
