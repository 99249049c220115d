"""Users and their passwords."""

import re
import secrets
import threading
from dataclasses import dataclass
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import Connection, func, select

from fairamp_backend.access.persons import is_from_provider, person_behind
from fairamp_backend.access.roles import Role
from fairamp_backend.access.schema import sessions, users
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_shared.errors import InputError

NAME_PATTERN = r"^[a-z0-9][a-z0-9._@-]{0,63}$"
MIN_PASSWORD, MAX_PASSWORD = 12, 256

_LOCAL = users.c.provider_subject.is_(None)

_hasher = PasswordHasher()
# Each hash takes 64 MiB and a core, so a burst of sign-ins waits instead of starving the control loop.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class UserRecord:
    name: str
    role: Role
    disabled: bool
    created_ms: int
    person: str


def hash_password(password: str) -> str:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise InputError(f"a password must have {MIN_PASSWORD} to {MAX_PASSWORD} characters")
    with _one_at_a_time:
        return _hasher.hash(password)


def password_matches(password_hash: str | None, password: str) -> bool:
    """With no such user the work is the same, so that the delay does not tell which names exist."""
    against = password_hash or _decoy_hash()
    try:
        with _one_at_a_time:
            return _hasher.verify(against, password)
    except VerificationError:
        return False


def password_hash_of(db: Connection, name: str) -> str | None:
    return db.scalar(select(users.c.password_hash).where(users.c.name == name, _LOCAL, ~users.c.disabled))


def add_user(db: Connection, name: str, role: Role, password_hash: str, now_ms: int) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"user name {name[:80]!r} must be 1 to 64 lower-case letters, digits or . _ @ -")
    if db.scalar(select(users.c.name).where(users.c.name == name)) is not None:
        raise ConflictError(f'user "{name}" exists already')
    db.execute(
        users.insert().values(
            name=name, role=role, password_hash=password_hash, disabled=False, created_ms=now_ms
        )
    )


def change_user(
    db: Connection,
    name: str,
    *,
    role: Role | None = None,
    disabled: bool | None = None,
    password_hash: str | None = None,
    person: str | None = None,
) -> None:
    """A new password, or disabling, ends the user's sessions. A new role applies to them at once."""
    if db.scalar(select(users.c.name).where(users.c.name == name)) is None:
        raise NotFoundError(f'there is no user "{name}"')
    if is_from_provider(name) and (role is not None or password_hash is not None):
        raise ConflictError(f'"{name}" has their role and password from the provider; change them there')
    if person is not None:
        _check_person(db, name, person)
    had_admin = _admins(db) > 0
    given = {"role": role, "disabled": disabled, "password_hash": password_hash, "person": person}
    if changes := {column: value for column, value in given.items() if value is not None}:
        db.execute(users.update().where(users.c.name == name).values(changes))
    if had_admin and _admins(db) == 0:
        raise ConflictError(f'"{name}" is the last admin with a password here; make another one first')
    if disabled or password_hash is not None:
        db.execute(sessions.delete().where(sessions.c.user_name == name))


def page_of_users(db: Connection, offset: int, limit: int) -> tuple[list[UserRecord], int]:
    rows, total = page(db, select(users).order_by(users.c.name), offset, limit)
    found = [
        UserRecord(row.name, Role(row.role), row.disabled, row.created_ms, person_behind(db, row.name))
        for row in rows
    ]
    return found, total


def _check_person(db: Connection, name: str, person: str) -> None:
    if not is_from_provider(name):
        raise ConflictError(f'"{name}" is a local user; set the person on their user from the provider')
    if person != name and db.scalar(select(users.c.name).where(users.c.name == person, _LOCAL)) is None:
        raise InputError(f'person: must be a local user, or "{name}" for somebody who has none')


def _admins(db: Connection) -> int:
    """The provider's admins do not count: one must be left for when it is down."""
    local_admins = select(func.count()).where(users.c.role == Role.ADMIN, _LOCAL, ~users.c.disabled)
    return db.execute(local_admins).scalar_one()


@cache
def _decoy_hash() -> str:
    return hash_password(secrets.token_urlsafe())
