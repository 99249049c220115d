"""Signing in to the console, with a password or with a token, and being known afterwards."""

import secrets
from dataclasses import replace

from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.roles import ROLE_SCOPES, Caller, Role, digest
from fairamp_backend.access.schema import sessions, sign_in_attempts, tokens, users
from fairamp_backend.access.tokens import bearer_caller, token_callers
from fairamp_backend.access.users import password_hash_of, password_matches
from fairamp_backend.database.engine import Database
from fairamp_shared.errors import InputError

THROTTLE_WINDOW_S = 300
# The tight bound is for one name from one address, so that a stranger cannot easily lock an operator out.
_MOST_FAILURES_OF_PAIR, _MOST_FAILURES_OF_ADDRESS, _MOST_FAILURES_OF_NAME = 5, 30, 100
_OF_A_CALLER = sessions.c["secret_hash", "user_name", "token_id", "csrf_token", "expires_ms"]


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
    caller = bearer_caller(db, secret, now_ms)
    if caller is None:
        raise SignInError("this token is unknown, expired or revoked")
    return str(caller.token_id)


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
    secret_hash = digest(secret)
    return session_callers(db, now_ms, sessions.c.secret_hash == secret_hash).get(secret_hash)


def opened_caller(db: Connection, secret: str, now_ms: int) -> Caller:
    """Of a session that this transaction has opened."""
    if (caller := session_caller(db, secret, now_ms)) is None:
        raise SignInError("this user has just been disabled")
    return caller


def session_callers(db: Connection, now_ms: int, *which: ColumnElement[bool]) -> dict[str, Caller]:
    """Of the valid sessions that meet the conditions, by the hash of their secret."""
    rows = db.execute(
        select(*_OF_A_CALLER, users.c.role)
        .outerjoin(users, (users.c.name == sessions.c.user_name) & ~users.c.disabled)
        .where(sessions.c.expires_ms > now_ms, *which)
    ).all()
    token_ids = {row.token_id for row in rows if row.token_id is not None}
    valid_tokens = token_callers(db, now_ms, tokens.c.id.in_(token_ids)) if token_ids else {}
    by_token_id = {caller.token_id: caller for caller in valid_tokens.values()}
    callers = {}
    for row in rows:
        if row.role is not None:
            scopes = ROLE_SCOPES[Role(row.role)]
            callers[row.secret_hash] = Caller(
                row.user_name, scopes, row.expires_ms, row.user_name, row.csrf_token
            )
        elif token := by_token_id.get(row.token_id):
            expires_ms = min(row.expires_ms, token.expires_ms or row.expires_ms)
            callers[row.secret_hash] = replace(token, expires_ms=expires_ms, csrf_token=row.csrf_token)
    return callers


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
