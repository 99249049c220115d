"""The keys of commands, each with the answer that its first use got."""

from typing import NamedTuple

from sqlalchemy import Connection, select
from sqlalchemy.exc import IntegrityError

from fairamp_backend.access.schema import idempotency_keys as keys
from fairamp_backend.foundation.errors import ConflictError
from fairamp_shared.clock import HOUR_MS

_KEPT_MS = 24 * HOUR_MS
_UNFINISHED = "a request with this Idempotency-Key has not been answered; see whether it took effect"


class FirstAnswer(NamedTuple):
    status: int
    body: bytes


def claim_key(db: Connection, key_hash: str, request_hash: str, now_ms: int) -> FirstAnswer | None:
    """None if the key is new, and the command is to be carried out."""
    db.execute(keys.delete().where(keys.c.created_ms < now_ms - _KEPT_MS))
    first = db.execute(select(keys).where(keys.c.key_hash == key_hash)).first()
    if first is None:
        try:
            db.execute(keys.insert().values(key_hash=key_hash, request_hash=request_hash, created_ms=now_ms))
        except IntegrityError:
            raise ConflictError(_UNFINISHED) from None
        return None
    if first.request_hash != request_hash:
        raise ConflictError("this Idempotency-Key was used for a different request")
    if first.status is None:
        raise ConflictError(_UNFINISHED)
    if first.body is None:
        raise ConflictError("this request took effect already, and its secret is shown only once")
    return FirstAnswer(first.status, first.body)


def keep_answer(db: Connection, key_hash: str, status: int, body: bytes | None) -> None:
    """No body: the answer held a secret."""
    db.execute(keys.update().where(keys.c.key_hash == key_hash).values(status=status, body=body))


def free_key(db: Connection, key_hash: str) -> None:
    db.execute(keys.delete().where(keys.c.key_hash == key_hash))
