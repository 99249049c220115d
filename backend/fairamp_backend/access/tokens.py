"""API tokens: scoped, revocable, and shown only once."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, or_, select

from fairamp_backend.access.persons import person_behind, token_actor
from fairamp_backend.access.roles import Caller, Scope, digest
from fairamp_backend.access.schema import tokens
from fairamp_backend.database.lookups import AT_MS, Lookup
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_shared.ids import check_id

_VALID = select(tokens).where(
    tokens.c.revoked_ms.is_(None), or_(tokens.c.expires_ms.is_(None), tokens.c.expires_ms > AT_MS)
)
_BY_SECRET = Lookup(_VALID, tokens.c.secret_hash)


@dataclass(frozen=True)
class TokenRecord:
    id: str
    name: str
    scopes: list[Scope]
    created_ms: int
    expires_ms: int | None
    revoked_ms: int | None
    person: str


def issue_token(
    db: Connection,
    name: str,
    scopes: Iterable[Scope],
    now_ms: int,
    expires_ms: int | None = None,
    by: str | None = None,
) -> tuple[str, str]:
    """The new token's id and its secret."""
    token_id, secret = secrets.token_hex(6), f"fairamp_{secrets.token_urlsafe(32)}"
    db.execute(
        tokens.insert().values(
            id=token_id,
            name=check_id(name, "token"),
            secret_hash=digest(secret),
            scopes=sorted(set(scopes)),
            created_ms=now_ms,
            expires_ms=expires_ms,
            issued_by=by,
        )
    )
    return token_id, secret


def revoke_token(db: Connection, token_id: str, now_ms: int) -> None:
    if db.scalar(select(tokens.c.id).where(tokens.c.id == token_id)) is None:
        raise NotFoundError(f'there is no token "{token_id}"')
    db.execute(
        tokens.update()
        .where(tokens.c.id == token_id, tokens.c.revoked_ms.is_(None))
        .values(revoked_ms=now_ms)
    )


def page_of_tokens(db: Connection, offset: int, limit: int) -> tuple[list[TokenRecord], int]:
    """Newest first."""
    rows, total = page(db, select(tokens).order_by(tokens.c.created_ms.desc(), tokens.c.id), offset, limit)
    found = [
        TokenRecord(
            id=row.id,
            name=row.name,
            scopes=list(map(Scope, row.scopes)),
            created_ms=row.created_ms,
            expires_ms=row.expires_ms,
            revoked_ms=row.revoked_ms,
            person=person_behind(db, token_actor(row.name, row.id)),
        )
        for row in rows
    ]
    return found, total


def token_callers(db: Connection, now_ms: int, *which: ColumnElement[bool]) -> dict[str, Caller]:
    """Of the valid tokens that meet the conditions, by the hash of their secret."""
    return {row.secret_hash: _caller(row) for row in db.execute(_VALID.where(*which), {"at_ms": now_ms})}


def bearer_caller(db: Connection, secret: str, now_ms: int) -> Caller | None:
    return next(map(_caller, _BY_SECRET.rows(db, [digest(secret)], at_ms=now_ms)), None)


def _caller(row: Row[*tuple[Any, ...]]) -> Caller:
    scopes = frozenset(map(Scope, row.scopes))
    return Caller(token_actor(row.name, row.id), scopes, row.expires_ms, token_id=row.id)
