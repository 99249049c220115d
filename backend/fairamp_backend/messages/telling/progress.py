"""How far the telling of an event, a settlement or an operator has got."""

from typing import TypeVar

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import upsert
from fairamp_backend.messages.schema import announcements

T = TypeVar("T")


def load_progress(db: Connection, family: str, kind: type[T]) -> dict[str, T]:
    """By id within the family, which is a word such as "event"."""
    query = select(announcements).where(announcements.c.subject.startswith(f"{family} "))
    return {
        row.subject.partition(" ")[2]: msgspec.json.decode(row.progress, type=kind)
        for row in db.execute(query)
    }


def save_progress(db: Connection, family: str, subject: str, progress: object, now_ms: int) -> None:
    row = {"subject": f"{family} {subject}", "progress": msgspec.json.encode(progress).decode()}
    upsert(db, announcements, [row | {"changed_ms": now_ms}])


def forget_progress(db: Connection, family: str, subject: str) -> None:
    db.execute(announcements.delete().where(announcements.c.subject == f"{family} {subject}"))
