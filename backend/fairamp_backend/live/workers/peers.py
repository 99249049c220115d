"""Queries and commands to the other workers, over the broker, on topics that no gateway may touch."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Raw, Struct

from fairamp_backend.broker.link import Link
from fairamp_backend.live.queries import AnyQuery, Query
from fairamp_backend.live.release import Release

ROOT = "fairamp/workers"
_ANSWER_WITHIN_S = 1.5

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
    def __init__(
        self, worker: str, link: Link, answer: Callable[[Query[Any]], Any], release: Callable[[Release], None]
    ) -> None:
        self.filter = f"{ROOT}/{worker}/+"
        self._worker = worker
        self._link = link
        self._answer = answer
        self._release = release
        self._waiting: dict[str, asyncio.Future[Raw]] = {}

    async def ask(self, query: Query[A], workers: Sequence[str]) -> Combined[A]:
        tickets = {secrets.token_hex(8): worker for worker in workers if worker != self._worker}
        if not tickets:
            return Combined(self._answer(query), [])
        replies = {ticket: asyncio.get_running_loop().create_future() for ticket in tickets}
        self._waiting.update(replies)
        try:
            encoded = Raw(msgspec.json.encode(query))
            for ticket, worker in tickets.items():
                self._send(worker, "query", _Request(ticket, self._worker, encoded))
            answers = [self._answer(query)]
            if self._link.connected:
                await asyncio.wait(replies.values(), timeout=_ANSWER_WITHIN_S)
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

    def receive(self, topic: str, payload: bytes) -> None:
        match topic.rpartition("/")[2]:
            case "release":
                self._release(msgspec.json.decode(payload, type=Release))
            case "query":
                request = msgspec.json.decode(payload, type=_Request)
                answer = self._answer(msgspec.json.decode(request.query, type=AnyQuery))
                self._send(request.sender, "reply", _Reply(request.ticket, Raw(msgspec.json.encode(answer))))
            case "reply":
                reply = msgspec.json.decode(payload, type=_Reply)
                if (waiting := self._waiting.get(reply.ticket)) is not None and not waiting.done():
                    waiting.set_result(reply.answer)

    def _send(self, worker: str, channel: str, message: object) -> None:
        self._link.publish(f"{ROOT}/{worker}/{channel}", msgspec.json.encode(message))
