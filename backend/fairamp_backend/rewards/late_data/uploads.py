"""Stored uploads of interval data. Each counts whole or not at all, and can be withdrawn."""

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.rewards.late_data.upload_check import Checked
from fairamp_backend.rewards.measuring.amendments import amend, lock_amendments
from fairamp_backend.rewards.measuring.interval_days import UploadState, store_days
from fairamp_backend.rewards.schema import interval_days, interval_uploads

_row = interval_uploads.c


class StoredUpload(Struct, frozen=True):
    id: int
    file_name: str
    state: UploadState
    meters: int
    intervals: int
    from_ms: int
    until_ms: int
    uploaded_ms: int
    uploaded_by: str


def apply_upload(database: Database, checked: Checked, by: str, now_ms: int) -> int | None:
    """Returns its id, or None if it changes nothing. Short transactions leave the database to control."""
    if not checked.added + checked.replaced:
        return None
    insert = interval_uploads.insert().values(
        file_name=checked.file_name,
        state=UploadState.WRITING,
        meters=checked.meters,
        intervals=checked.added + checked.replaced + checked.unchanged,
        from_ms=checked.from_ms,
        until_ms=checked.until_ms,
        uploaded_ms=now_ms,
        uploaded_by=by,
    )
    with database.write() as db:
        upload: int = db.execute(insert.returning(_row.id)).scalar_one()
    for part in checked.parts:
        database.run(store_days, upload, *part)
    with database.write() as db:
        _change_state(db, upload, UploadState.WRITING, UploadState.APPLIED, by, now_ms)
    return upload


def withdraw_upload(db: Connection, upload: int, by: str, now_ms: int) -> None:
    """What it replaced counts again."""
    _change_state(db, upload, UploadState.APPLIED, UploadState.WITHDRAWN, by, now_ms)


def page_of_uploads(db: Connection, offset: int, limit: int) -> tuple[list[StoredUpload], int]:
    """Latest first, and how many there are in all."""
    query = select(interval_uploads).where(_row.state != UploadState.WRITING).order_by(_row.id.desc())
    rows, total = page(db, query, offset, limit)
    return [msgspec.convert(row, StoredUpload, from_attributes=True) for row in rows], total


def _change_state(
    db: Connection, upload: int, old: UploadState, new: UploadState, by: str, now_ms: int
) -> None:
    lock_amendments(db)
    found = db.execute(select(interval_uploads).where(_row.id == upload, _row.state.in_([old, new]))).first()
    if found is None:
        raise NotFoundError(f"there is no upload {upload} of interval data")
    if found.state == new:
        return
    db.execute(interval_uploads.update().where(_row.id == upload).values(state=new))
    meters = db.scalars(
        select(interval_days.c.meter).where(interval_days.c.upload == upload).distinct()
    ).all()
    amend(db, meters, found.from_ms, found.until_ms, now_ms, by)
    detail = (
        f"{found.file_name}: {found.intervals:,} intervals of {found.meters:,} meters, "
        f"from {audit.utc_text(found.from_ms)} until {audit.utc_text(found.until_ms)}"
    )
    action = "intervals.upload" if new is UploadState.APPLIED else "intervals.withdraw"
    audit.record(db, now_ms, by, action, str(upload), detail)
