"""A command that is sent twice with one key takes effect once, and is answered alike both times."""

import asyncio
import contextlib
import hashlib

from fastapi import Request, Response
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairamp_backend.access.roles import Caller, digest
from fairamp_backend.access.schema import idempotency_keys as keys
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.service.backend import Backend

MEANING = "Any unique text. For 24 hours, a repeat with the same key gets the first answer and has no effect."
_KEPT_MS = 24 * 3_600_000
_UNFINISHED = "a request with this Idempotency-Key has not been answered; see whether it took effect"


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
    try:
        await asyncio.to_thread(_claim, backend, key_hash, request_hash)
    except IntegrityError:
        raise ConflictError(_UNFINISHED) from None
    request.state.idempotency_key = key_hash


def _claim(backend: Backend, key_hash: str, request_hash: str) -> None:
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        db.execute(keys.delete().where(keys.c.created_ms < now_ms - _KEPT_MS))
        first = db.execute(select(keys).where(keys.c.key_hash == key_hash)).first()
        if first is None:
            db.execute(keys.insert().values(key_hash=key_hash, request_hash=request_hash, created_ms=now_ms))
        elif first.request_hash != request_hash:
            raise ConflictError("this Idempotency-Key was used for a different request")
        elif first.status is None:
            raise ConflictError(_UNFINISHED)
        elif first.body is None:
            raise ConflictError("this request took effect already, and its secret is shown only once")
        else:
            raise Repeated(first.status, first.body)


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
            change = keys.update().values(status=status, body=body) if status < 400 else keys.delete()
            db.execute(change.where(keys.c.key_hash == key_hash))
