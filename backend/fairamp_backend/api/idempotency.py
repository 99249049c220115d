"""A command that is sent twice with one key takes effect once, and is answered alike both times."""

import asyncio
import contextlib
import hashlib

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairamp_backend.access.idempotency_keys import claim_key, free_key, keep_answer
from fairamp_backend.access.roles import Caller, digest
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.service.backend import Backend

MEANING = "Any unique text. For 24 hours, a repeat with the same key gets the first answer and has no effect."


class Repeated(Exception):  # noqa: N818
    """Carries the first answer past the route."""

    def __init__(self, status: int, body: bytes) -> None:
        self.response = Response(
            body, status, {"Idempotency-Replayed": "true"}, "application/json" if body else None
        )


def shown_once(request: Request) -> None:
    """A dependency for routes whose answer holds a secret, which must not be kept for a repeat."""
    request.state.shown_once = True


async def claim(request: Request, backend: Backend, caller: Caller, key: str) -> None:
    key_hash = digest(f"{caller.name}\n{key}")
    target = f"{request.method} {request.scope['path']}?{request.scope['query_string']!r}\n".encode()
    request_hash = hashlib.sha256(target + await request.body()).hexdigest()
    now_ms = backend.clock.now_ms()
    first = await asyncio.to_thread(backend.database.run, claim_key, key_hash, request_hash, now_ms)
    if first is not None:
        raise Repeated(first.status, first.body)
    request.state.idempotency_key = key_hash


class KeepAnswers:
    """Middleware that stores the answer to a claimed key before the client can see it."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._backend = backend

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.setdefault("state", {})
        held: list[Message] = []

        async def hold(message: Message) -> None:
            if "idempotency_key" not in state:
                return await send(message)
            held.append(message)
            if message["type"] == "http.response.body" and not message.get("more_body"):
                body = None if state.get("shown_once") else b"".join(part.get("body", b"") for part in held)
                await asyncio.to_thread(self._settle, state["idempotency_key"], held[0]["status"], body)
                for part in held:
                    await send(part)
            return None

        await self._app(scope, receive, hold)

    def _settle(self, key_hash: str, status: int, body: bytes | None) -> None:
        """A refused command changed nothing, so its key is free to be tried again."""
        with contextlib.suppress(DatabaseError), self._backend.database.write() as db:
            if status < 400:
                keep_answer(db, key_hash, status, body)
            else:
                free_key(db, key_hash)
