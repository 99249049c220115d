"""Removing interval data that no settlement can need any more."""

from sqlalchemy import ColumnElement, Connection, select, tuple_

from fairamp_backend.rewards.measuring.interval_days import UploadState
from fairamp_backend.rewards.schema import amendments, interval_days, interval_uploads
from fairamp_shared.clock import DAY_MS

_ROWS_PER_DELETE = 10_000


def prune_intervals(db: Connection, before_ms: int, now_ms: int) -> bool:
    """Some of the days before that time, and of uploads that do not count. True if there may be more."""
    upload = interval_uploads.c
    abandoned = (upload.state == UploadState.WRITING) & (upload.uploaded_ms < now_ms - DAY_MS)
    void = select(upload.id).where(abandoned | (upload.state == UploadState.WITHDRAWN))
    db.execute(amendments.delete().where(amendments.c.until_ms < before_ms))
    old = interval_days.c.day_ms < before_ms - DAY_MS
    return _delete_some(db, old) or _delete_some(db, interval_days.c.upload.in_(void))


def _delete_some(db: Connection, condition: ColumnElement[bool]) -> bool:
    key = list(interval_days.primary_key)
    some = select(*key).where(condition).limit(_ROWS_PER_DELETE)
    return db.execute(interval_days.delete().where(tuple_(*key).in_(some))).rowcount >= _ROWS_PER_DELETE
