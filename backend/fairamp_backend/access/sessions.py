"""Signing in to the console, with a password or with a token, and being known afterwards."""

import secrets
from dataclasses import replace

from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.roles import ROLE_SCOPES, Caller, Role, digest
from fairamp_backend.access.schema import sessions, sign_in_attempts, tokens, users
from fairamp_backend.access.tokens import token_caller, valid_token
from fairamp_backend.access.users import password_hash_of, password_matches
from fairamp_backend.database.engine import Database
from fairamp_shared.errors import InputError

THROTTLE_WINDOW_S = 300
# The tight bound is for one name from one address, so that a stranger cannot easily lock an operator out.
_MOST_FAILURES_OF_PAIR, _MOST_FAILURES_OF_ADDRESS, _MOST_FAILURES_OF_NAME = 5, 30, 100


class SignInError(InputError):
    """The credentials are wrong. Which part is wrong is not said."""


class ThrottledError(InputError):
    """There have been too many failures lately."""


def check_password(database: Database, name: str, password: str, address: str, now_ms: int) -> None:
    with database.write() as db:
        _count_attempt(db, name, address, now_ms)
        password_hash = password_hash_of(db, name)
    matches = password_matches(password_hash, password)
    with database.write() as db:
        if matches:
            pair = (sign_in_attempts.c.name == name) & (sign_in_attempts.c.address == address)
            db.execute(sign_in_attempts.delete().where(pair))
            return
        # An unknown name may be a password typed into the wrong box, so it is not recorded.
        audit.record(db, now_ms, name if password_hash else "unknown", "session.refuse", address)
    raise SignInError("wrong name or password")


def token_id_of(db: Connection, secret: str, now_ms: int) -> str:
    token = valid_token(db, tokens.c.secret_hash == digest(secret), now_ms)
    if token is None:
        raise SignInError("this token is unknown, expired or revoked")
    return str(token.id)


def open_session(
    db: Connection, now_ms: int, expires_ms: int, *, user: str | None = None, token_id: str | None = None
) -> str:
    """The secret for the session's cookie."""
    secret = secrets.token_urlsafe(32)
    db.execute(sessions.delete().where(sessions.c.expires_ms <= now_ms))
    db.execute(
        sessions.insert().values(
            secret_hash=digest(secret),
            user_name=user,
            token_id=token_id,
            csrf_token=secrets.token_urlsafe(32),
            expires_ms=expires_ms,
        )
    )
    return secret


def close_session(db: Connection, secret: str) -> None:
    db.execute(sessions.delete().where(sessions.c.secret_hash == digest(secret)))


def session_caller(db: Connection, secret: str, now_ms: int) -> Caller | None:
    row = db.execute(
        select(sessions, users.c.role)
        .outerjoin(users, (users.c.name == sessions.c.user_name) & ~users.c.disabled)
        .where(sessions.c.secret_hash == digest(secret), sessions.c.expires_ms > now_ms)
    ).first()
    if row is None:
        return None
    if row.role is not None:
        return Caller(
            row.user_name, ROLE_SCOPES[Role(row.role)], row.expires_ms, row.user_name, row.csrf_token
        )
    if row.token_id is None or not (caller := token_caller(db, tokens.c.id == row.token_id, now_ms)):
        return None
    return replace(
        caller, expires_ms=min(row.expires_ms, caller.expires_ms or row.expires_ms), csrf_token=row.csrf_token
    )


def _count_attempt(db: Connection, name: str, address: str, now_ms: int) -> None:
    """Counted before the password is checked, so that guesses sent all at once count too."""
    db.execute(
        sign_in_attempts.delete().where(sign_in_attempts.c.time_ms <= now_ms - THROTTLE_WINDOW_S * 1000)
    )
    related = (sign_in_attempts.c.name == name) | (sign_in_attempts.c.address == address)
    recent = db.execute(select(sign_in_attempts).where(related)).all()
    if (
        sum(row.name == name and row.address == address for row in recent) >= _MOST_FAILURES_OF_PAIR
        or sum(row.address == address for row in recent) >= _MOST_FAILURES_OF_ADDRESS
        or sum(row.name == name for row in recent) >= _MOST_FAILURES_OF_NAME
    ):
        raise ThrottledError(f"too many failed sign-ins; try again in {THROTTLE_WINDOW_S // 60} minutes")
    db.execute(sign_in_attempts.insert().values(name=name, address=address, time_ms=now_ms))
