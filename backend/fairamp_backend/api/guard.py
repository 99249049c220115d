"""What stands before every route: the backend itself, the caller's scope, and the key of a command."""

import asyncio
import secrets
from typing import Annotated

from fastapi import Depends, Header, HTTPException, Request
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer

from fairamp_backend.access.roles import Caller, Scope, digest
from fairamp_backend.access.sessions import session_caller
from fairamp_backend.access.tokens import bearer_caller
from fairamp_backend.api import idempotency
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.service.backend import Backend

SESSION_COOKIE = "fairamp_session"
_SAFE_METHODS = ("GET", "HEAD")
_REMEMBERED_CALLERS = 1000


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Context = Annotated[Backend, Depends(_backend)]
SessionCookie = Annotated[str | None, Depends(APIKeyCookie(name=SESSION_COOKIE, auto_error=False))]
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


class Requires:
    """Lets a caller in if they hold the scope, or with no scope if they are known at all.

    With `in_outage`, one who was let in before still is while the database is down.
    """

    def __init__(self, scope: Scope | None, *, in_outage: bool = False) -> None:
        self.scope = scope
        self._in_outage = in_outage

    async def __call__(
        self, request: Request, backend: Context, bearer: _Bearer, cookie: SessionCookie
    ) -> Caller:
        caller = await self._identify(request, backend, bearer.credentials if bearer else None, cookie)
        if caller is None:
            raise HTTPException(
                401,
                "sign in, or send a valid token as `Authorization: Bearer TOKEN`",
                {"WWW-Authenticate": "Bearer"},
            )
        if caller.csrf_token is not None and request.method not in _SAFE_METHODS:
            sent = request.headers.get("X-CSRF-Token", "")
            if not secrets.compare_digest(digest(sent), digest(caller.csrf_token)):
                raise HTTPException(403, "a session's commands must carry its X-CSRF-Token header")
        if self.scope is not None and self.scope not in caller.scopes:
            raise HTTPException(
                403, f'this needs the scope "{self.scope}", which {caller.name} does not have'
            )
        return caller

    async def _identify(
        self, request: Request, backend: Backend, token: str | None, cookie: str | None
    ) -> Caller | None:
        if (secret := token or cookie) is None:
            return None
        now_ms = backend.clock.now_ms()
        remembered: dict[str, Caller] = request.app.state.callers
        known = remembered.get(digest(secret)) if self._in_outage else None
        if known is not None and known.expires_ms is not None and known.expires_ms <= now_ms:
            known = None

        def look_up() -> Caller | None:
            with backend.database.read() as db:
                return (bearer_caller if token else session_caller)(db, secret, now_ms)

        try:
            # A database that hangs is as absent as one that refuses.
            caller = await asyncio.wait_for(asyncio.to_thread(look_up), None if known is None else 2)
        except (DatabaseError, TimeoutError):
            if known is None:
                raise
            return known
        remembered.pop(digest(secret), None)
        if caller is not None:
            remembered[digest(secret)] = caller
            if len(remembered) > _REMEMBERED_CALLERS:
                del remembered[next(iter(remembered))]
        return caller


def _command(scope: Scope) -> object:
    async def guard(
        request: Request,
        backend: Context,
        caller: Annotated[Caller, Depends(Requires(scope))],
        idempotency_key: Annotated[
            str | None, Header(max_length=200, description=idempotency.MEANING)
        ] = None,
    ) -> Caller:
        if idempotency_key:
            await idempotency.claim(request, backend, caller, idempotency_key)
        return caller

    return Depends(guard)


Known = Annotated[Caller, Depends(Requires(None))]
Reader = Annotated[Caller, Depends(Requires(Scope.READ))]
# For what a console needs to offer "release everything" while the database is down.
KnownInOutage = Annotated[Caller, Depends(Requires(None, in_outage=True))]
ReaderInOutage = Annotated[Caller, Depends(Requires(Scope.READ, in_outage=True))]
AdminReader = Annotated[Caller, Depends(Requires(Scope.ADMIN))]
# For routes that change something. They honour an Idempotency-Key.
Controller = Annotated[Caller, _command(Scope.CONTROL)]
Registrar = Annotated[Caller, _command(Scope.REGISTRY)]
Accountant = Annotated[Caller, _command(Scope.REWARDS)]
Analyst = Annotated[Caller, _command(Scope.MARKETS)]
Admin = Annotated[Caller, _command(Scope.ADMIN)]
