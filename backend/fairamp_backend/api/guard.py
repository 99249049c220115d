"""What stands before every route: the backend itself, the caller's scope, and the key of a command."""

import asyncio
import secrets
from typing import Annotated

from fastapi import Depends, Header, HTTPException, Request
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer

from fairamp_backend.access.roles import Caller, Scope, digest
from fairamp_backend.access.sessions import session_caller
from fairamp_backend.access.tokens import bearer_caller
from fairamp_backend.access.valid_callers import ValidCallers
from fairamp_backend.api import idempotency
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.service.backend import Backend

SESSION_COOKIE = "fairamp_session"
_SAFE_METHODS = ("GET", "HEAD")
_DATABASE_WAIT_S = 2


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _valid_callers(request: Request) -> ValidCallers:
    valid_callers: ValidCallers = request.app.state.valid_callers
    return valid_callers


Context = Annotated[Backend, Depends(_backend)]
OutageCallers = Annotated[ValidCallers, Depends(_valid_callers)]
SessionCookie = Annotated[str | None, Depends(APIKeyCookie(name=SESSION_COOKIE, auto_error=False))]
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


class Requires:
    """Lets a caller in if they hold one of the scopes, or with no scope if they are known at all.

    With `in_outage`, one who was valid when the database last answered is let in while it is down.
    """

    def __init__(self, *scopes: Scope, in_outage: bool = False) -> None:
        self.scopes = scopes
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
        if self.scopes and caller.scopes.isdisjoint(self.scopes):
            needed = " or ".join(f'"{scope}"' for scope in self.scopes)
            raise HTTPException(403, f"this needs the scope {needed}, which {caller.name} does not have")
        return caller

    async def _identify(
        self, request: Request, backend: Backend, token: str | None, cookie: str | None
    ) -> Caller | None:
        if (secret := token or cookie) is None:
            return None
        valid_callers, secret_hash = await _valid_callers(request), digest(secret)
        revocations = valid_callers.revocations

        def remembered() -> Caller | None:
            return valid_callers.get(secret_hash) if self._in_outage else None

        look_up = bearer_caller if token else session_caller
        asking = asyncio.to_thread(backend.database.ask, look_up, secret, backend.clock.now_ms())
        try:
            # A database that hangs is as absent as one that refuses.
            caller = await asyncio.wait_for(asking, _DATABASE_WAIT_S if remembered() else None)
        except (DatabaseError, TimeoutError):
            if not self._in_outage:
                raise
            if (caller := remembered()) is None:
                raise DatabaseError(
                    "the database is down, and this token or session was not valid when it last answered"
                ) from None
            return caller
        valid_callers.remember(secret_hash, caller, revocations)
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


Known = Annotated[Caller, Depends(Requires())]
Reader = Annotated[Caller, Depends(Requires(Scope.READ))]
ReaderOrRegistrar = Annotated[Caller, Depends(Requires(Scope.READ, Scope.REGISTRY))]
# For what a console needs to offer "release everything" while the database is down.
KnownInOutage = Annotated[Caller, Depends(Requires(in_outage=True))]
ReaderInOutage = Annotated[Caller, Depends(Requires(Scope.READ, in_outage=True))]
AdminReader = Annotated[Caller, Depends(Requires(Scope.ADMIN))]
# For routes that change something. They honour an Idempotency-Key.
Controller = Annotated[Caller, _command(Scope.CONTROL)]
Registrar = Annotated[Caller, _command(Scope.REGISTRY)]
Accountant = Annotated[Caller, _command(Scope.REWARDS)]
Analyst = Annotated[Caller, _command(Scope.MARKETS)]
Admin = Annotated[Caller, _command(Scope.ADMIN)]
