"""Routes for alarms."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from fairamp_backend.access import audit
from fairamp_backend.api.fields import Page, Paging, PathNumber, QueryId, from_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.live.alarms import Priority, acknowledge, page_of_alarms

router = APIRouter(tags=["alarms"])


class Alarm(BaseModel):
    id: int
    kind: str
    priority: Priority
    subject_kind: str = Field(
        description="One of system, worker, node, event, gateway, meter, link and channel."
    )
    subject: str
    detail: str
    raised: datetime
    cleared: datetime | None
    acknowledged: datetime | None
    acknowledged_by: str | None


@router.get("/alarms")
def list_alarms(
    _: Reader, backend: Context, window: Paging, past: bool = False, subject: QueryId = None
) -> Page[Alarm]:
    """Those whose cause lasts or that nobody has acknowledged, the most pressing first; with `past`, all."""
    rows, total = backend.database.ask(page_of_alarms, past, subject, window.offset, window.limit)
    found = [
        Alarm(
            raised=from_ms(row.raised_ms),
            cleared=from_ms(row.cleared_ms),
            acknowledged=from_ms(row.acknowledged_ms),
            **vars(row),
        )
        for row in rows
    ]
    return Page(items=found, total=total)


@router.post("/alarms/{alarm}/acknowledgement", status_code=204)
def acknowledge_alarm(alarm: PathNumber, caller: Controller, backend: Context) -> None:
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        about = acknowledge(db, alarm, caller.name, now_ms)
        audit.record(db, now_ms, caller.name, "alarm.acknowledge", str(alarm), about)
