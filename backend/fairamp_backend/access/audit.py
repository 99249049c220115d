"""The trail of who did what. An entry is written in the transaction of the change that it records."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, select

from fairamp_backend.access.schema import audit_entries
from fairamp_backend.database.rows import containing, page

_INSERT = audit_entries.insert()


@dataclass(frozen=True)
class Entry:
    time_ms: int
    actor: str
    action: str
    subject: str
    detail: str


def record(db: Connection, now_ms: int, actor: str, action: str, subject: str, detail: str = "") -> None:
    """`action` reads like `event.create`; `detail` is a sentence for people, and holds no secret."""
    entry = {"time_ms": now_ms, "actor": actor, "action": action, "subject": subject, "detail": detail}
    db.execute(_INSERT, entry)


def utc_text(time_ms: int) -> str:
    """A time, as an entry's detail writes it."""
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M} UTC"


def page_of_entries(db: Connection, text: str, offset: int, limit: int) -> tuple[list[Entry], int]:
    """Some of those that hold the text, newest first, and how many there are in all."""
    entry = audit_entries.c
    words = (entry.actor, entry.action, entry.subject, entry.detail)
    query = select(entry.time_ms, *words).order_by(entry.id.desc())
    if text:
        query = query.where(containing(text, *words))
    rows, total = page(db, query, offset, limit)
    return [Entry(**row._mapping) for row in rows], total
