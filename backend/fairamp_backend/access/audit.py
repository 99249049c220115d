"""The trail of who did what. An entry is written in the transaction of the change that it records."""

from sqlalchemy import Connection

from fairamp_backend.access.schema import audit_entries


def record(db: Connection, now_ms: int, actor: str, action: str, subject: str, detail: str = "") -> None:
    """`action` reads like `event.create`; `detail` is a sentence for people, and holds no secret."""
    db.execute(
        audit_entries.insert().values(
            time_ms=now_ms, actor=actor, action=action, subject=subject, detail=detail
        )
    )
