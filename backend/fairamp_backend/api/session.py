"""Routes for signing in and out, and for one's own password."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from fairamp_backend.access import audit, sessions, users
from fairamp_backend.access.persons import is_from_provider
from fairamp_backend.access.roles import Caller, Scope, digest
from fairamp_backend.api.fields import Body, Id, from_ms
from fairamp_backend.api.guard import (
    SESSION_COOKIE,
    Context,
    Known,
    KnownInOutage,
    OutageCallers,
    SessionCookie,
)
from fairamp_backend.foundation.errors import ConflictError

router = APIRouter(tags=["session"])

Secret = Annotated[str, Field(min_length=1, max_length=users.MAX_PASSWORD)]
NewPassword = Annotated[str, Field(min_length=users.MIN_PASSWORD, max_length=users.MAX_PASSWORD)]


class PasswordSignIn(Body):
    name: Id
    password: Secret


class TokenSignIn(Body):
    token: Secret


class PasswordChange(Body):
    current_password: Secret
    new_password: NewPassword


class Session(BaseModel):
    name: str
    user: str | None = Field(description="Null when the caller came in with a token.")
    from_provider: bool = Field(description="Whether the user signed in through the utility's provider.")
    scopes: list[Scope]
    expires: datetime | None
    csrf_token: str | None = Field(description="A session sends this as X-CSRF-Token with every command.")


@router.post("/session")
def sign_in(
    body: PasswordSignIn | TokenSignIn, request: Request, response: Response, backend: Context
) -> Session:
    """Set a session cookie. A session opened with a token has its scopes, and ends when it does."""
    now_ms, life_s = backend.clock.now_ms(), round(backend.settings.session_hours * 3600)
    user = None
    if isinstance(body, PasswordSignIn):
        user = body.name.strip().lower()[:64]
        sessions.check_password(backend.database, user, body.password, address_of(request), now_ms)
    with backend.database.write() as db:
        token_id = sessions.token_id_of(db, body.token, now_ms) if isinstance(body, TokenSignIn) else None
        secret = sessions.open_session(db, now_ms, now_ms + life_s * 1000, user=user, token_id=token_id)
        caller = sessions.opened_caller(db, secret, now_ms)
        audit.record(db, now_ms, caller.name, "session.open", address_of(request))
    set_session_cookie(response, secret, life_s, secure=request.url.scheme == "https")
    return described(caller)


@router.get("/session")
async def who_am_i(caller: KnownInOutage) -> Session:
    return described(caller)


@router.delete("/session", status_code=204)
def sign_out(
    caller: Known,
    cookie: SessionCookie,
    request: Request,
    response: Response,
    backend: Context,
    outage_callers: OutageCallers,
) -> None:
    if cookie is not None and caller.csrf_token is not None:
        with outage_callers.revoking(secret_hash=digest(cookie)), backend.database.write() as db:
            sessions.close_session(db, cookie)
            audit.record(db, backend.clock.now_ms(), caller.name, "session.close", address_of(request))
    response.delete_cookie(SESSION_COOKIE, httponly=True, samesite="strict")


@router.put("/session/password", status_code=204)
def change_own_password(
    body: PasswordChange, caller: Known, request: Request, backend: Context, outage_callers: OutageCallers
) -> None:
    """Ends all of the user's sessions."""
    if caller.user is None:
        raise ConflictError("a token has no password")
    if is_from_provider(caller.user):
        raise ConflictError("your password is kept by the provider; change it there")
    now_ms = backend.clock.now_ms()
    sessions.check_password(backend.database, caller.user, body.current_password, address_of(request), now_ms)
    password_hash = users.hash_password(body.new_password)
    with outage_callers.revoking(user=caller.user), backend.database.write() as db:
        users.change_user(db, caller.user, password_hash=password_hash)
        audit.record(db, now_ms, caller.name, "user.change", caller.user, "new password")


def set_session_cookie(response: Response, secret: str, life_s: int, *, secure: bool) -> None:
    response.set_cookie(SESSION_COOKIE, secret, life_s, httponly=True, samesite="strict", secure=secure)


def address_of(request: Request) -> str:
    return request.client.host[:64] if request.client else "unknown"


def described(caller: Caller) -> Session:
    return Session(
        name=caller.name,
        user=caller.user,
        from_provider=is_from_provider(caller.name),
        scopes=sorted(caller.scopes),
        expires=from_ms(caller.expires_ms),
        csrf_token=caller.csrf_token,
    )
