"""Routes for the record of messages. No answer holds a phone number or a mail address."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Label, Page, Paging, PathNumber, QueryId, from_ms
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.messages.counts import counts_of_event, queued_by_channel
from fairamp_backend.messages.kinds import Kind, State
from fairamp_backend.messages.records import Wanted, page_of_records
from fairamp_backend.messages.sending.outcomes import check_report, record_report

router = APIRouter(tags=["messages"])


class Message(BaseModel):
    id: int
    kind: Kind
    state: State
    account: str | None
    operator: str | None
    meter: str | None
    event: str | None
    channel: str | None
    language: str
    text: str = Field(description="In today's wording. A link is not kept.")
    detail: str | None = Field(description="What the provider said of the last attempt.")
    attempts: int
    created: datetime
    due: datetime = Field(description="Later than `created` if it waits for quiet hours to end.")
    changed: datetime | None = Field(description="When it was sent or dropped.")


class Channel(BaseModel):
    name: str
    per_second: float
    queued: int


class MessageSummary(BaseModel):
    channels: list[Channel] = Field(description="With none, messages are only recorded.")
    counts: dict[Kind, dict[State, int]] | None = Field(description="Of the event, if one is named.")


@router.get("/messages")
def list_messages(
    _: Reader,
    backend: Context,
    window: Paging,
    recipient: Annotated[Label | None, Query(description="The whole id of an account or a meter.")] = None,
    event: QueryId = None,
    kind: Kind | None = None,
    state: State | None = None,
) -> Page[Message]:
    """The newest first. `total` stops at 10,000."""
    wanted = Wanted((recipient or "").strip() or None, event, kind, state)
    records, total = backend.database.ask(
        page_of_records, wanted, backend.settings.locale, window.offset, window.limit
    )
    found = [
        Message(
            created=from_ms(each.created_ms),
            due=from_ms(each.due_ms),
            changed=from_ms(each.changed_ms),
            **vars(each),
        )
        for each in records
    ]
    return Page(items=found, total=total)


@router.get("/messages/summary")
def summarise_messages(_: Reader, backend: Context, event: QueryId = None) -> MessageSummary:
    """What waits on each channel, and what became of an event's messages."""
    with backend.database.read() as db:
        queued, counts = queued_by_channel(db), None if event is None else counts_of_event(db, event)
    rates = backend.settings.messages.rates
    channels = [
        Channel(name=name, per_second=rate, queued=queued.get(name, 0)) for name, rate in rates.items()
    ]
    return MessageSummary(channels=channels, counts=counts)


@router.get("/message-reports/{message}", status_code=204)
def report_delivery(
    message: PathNumber, backend: Context, secret: Annotated[str, Query(max_length=64)], status: int
) -> None:
    """For Kannel, which is given this address with each message, and can only GET it."""
    backend.database.ask(check_report, message, secret)
    backend.database.run(record_report, message, status)
