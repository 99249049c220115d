"""Putting messages in the queue. The database finds the recipients, which spares the interpreter."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import (
    ColumnElement,
    Connection,
    Insert,
    Select,
    Text,
    bindparam,
    case,
    false,
    literal,
    null,
    select,
    true,
)
from sqlalchemy.dialects import postgresql, sqlite

from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import one_of
from fairamp_backend.database.schema import TIME_MS
from fairamp_backend.installation.messages_settings import MessageSettings
from fairamp_backend.messages.choosing import channel_in_sql
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.schema import messages
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.accounts.store import find_accounts, load_account
from fairamp_backend.registry.contacts.schema import FIRST_ID, contacts
from fairamp_backend.registry.contacts.store import first_id
from fairamp_shared.clock import DAY_MS

_WITH_CONTACTS = accounts.outerjoin(contacts, contacts.c.account == FIRST_ID)


class Draft(msgspec.Struct, frozen=True):
    """With `for_each_meter`, an account that holds several of the meters gets a message about each."""

    kind: Kind
    occasion: str
    created_ms: int
    stale_ms: int
    facts: Facts = Facts()
    event: str | None = None
    for_each_meter: bool = False
    due_ms: int | None = None


def queue_for_meters(db: Connection, settings: MessageSettings, draft: Draft, meters: Sequence[str]) -> None:
    """For whoever holds each meter now."""
    held, now_ms = holdings.c, draft.created_ms
    columns = _columns(draft) | _addressed(settings, draft) | {"meter": held.meter}
    if draft.for_each_meter:
        columns["occasion"] = literal(f"{draft.occasion} ", Text) + held.meter
    query = (
        select(*columns.values())
        .select_from(holdings.join(accounts, accounts.c.id == held.account))
        .outerjoin(contacts, contacts.c.account == FIRST_ID)
        .where(held.from_ms <= now_ms, held.until_ms > now_ms)
    )
    for part in in_parts(meters):
        db.execute(_insert(db, list(columns), query.where(one_of(db, held.meter, part))))


def queue_for_accounts(
    db: Connection, settings: MessageSettings, draft: Draft, facts: Mapping[str, Facts]
) -> None:
    """`facts` are by account, and take the place of the draft's."""
    columns = _columns(draft) | _addressed(settings, draft)
    columns["facts"] = bindparam("own_facts", type_=Text)
    query = select(*columns.values()).select_from(_WITH_CONTACTS).where(accounts.c.id == bindparam("own_id"))
    found = find_accounts(db, list(facts))
    if rows := [{"own_id": found[asked].id, "own_facts": facts[asked].encoded()} for asked in found]:
        db.execute(_insert(db, list(columns), query), rows)


def queue_after(
    db: Connection, settings: MessageSettings, draft: Draft, earlier: ColumnElement[bool]
) -> None:
    """For the recipients of some earlier messages, of which `earlier` is a condition."""
    columns = _columns(draft) | _addressed(settings, draft) | {"account": messages.c.account}
    columns["meter"] = messages.c.meter
    recipients = messages.outerjoin(contacts, contacts.c.account == messages.c.account)
    db.execute(_insert(db, list(columns), select(*columns.values()).select_from(recipients).where(earlier)))


def queue_for_operator(db: Connection, draft: Draft, channel: str) -> None:
    columns = _columns(draft) | {"account": literal(""), "state": literal(State.QUEUED.value)}
    columns["channel"] = literal(channel)
    db.execute(_insert(db, list(columns), select(*columns.values()).where(true())))


def queue_link(db: Connection, settings: MessageSettings, meter: str, now_ms: int) -> State:
    """Send a meter's holder a link to its page. QUEUED; or RECORDED or NO_ADDRESS, if it cannot go."""
    if (account := holders_at(db, [meter], now_ms).get(meter)) is None:
        return State.NO_ADDRESS
    own = (messages.c.account == first_id(load_account(db, account))) & (messages.c.meter == meter)
    waiting = messages.update().where(own, messages.c.kind == Kind.LINK, messages.c.state == State.QUEUED)
    db.execute(waiting.values(state=State.REPLACED, changed_ms=now_ms))
    draft = Draft(Kind.LINK, f"link {secrets.token_hex(8)}", now_ms, now_ms + DAY_MS)
    queue_for_meters(db, settings, draft, [meter])
    this = select(messages.c.state).where(own, messages.c.occasion == draft.occasion)
    return State(db.execute(this).scalar_one())


def queue_decision(
    db: Connection, settings: MessageSettings, account: str, request: int, granted: bool, now_ms: int
) -> None:
    """Tell an account what became of its request for life support."""
    if settings.households:
        draft = Draft(Kind.DECISION, f"decision {request}", now_ms, now_ms + 7 * DAY_MS)
        queue_for_accounts(db, settings, draft, {account: Facts(granted=granted)})


def _addressed(settings: MessageSettings, draft: Draft) -> dict[str, ColumnElement[Any]]:
    # A link is asked for, so it goes also to one who wants no other message.
    opted_out = false() if draft.kind is Kind.LINK else contacts.c.opted_out
    channel = channel_in_sql(settings)
    state = case(
        (opted_out, State.OPTED_OUT.value),
        (channel.is_not(None), State.QUEUED.value),
        else_=(State.NO_ADDRESS if settings.channel_names else State.RECORDED).value,
    )
    return {"account": FIRST_ID, "channel": channel, "state": state, "language": contacts.c.language}


def _columns(draft: Draft) -> dict[str, ColumnElement[Any]]:
    return {
        "occasion": literal(draft.occasion),
        "kind": literal(draft.kind.value),
        "event": null() if draft.event is None else literal(draft.event),
        "facts": literal(draft.facts.encoded()),
        "rank": literal(draft.kind.rank),
        "created_ms": literal(draft.created_ms, TIME_MS),
        "due_ms": literal(draft.due_ms or draft.created_ms, TIME_MS),
        "stale_ms": literal(draft.stale_ms, TIME_MS),
    }


def _insert(db: Connection, names: list[str], query: Select[*tuple[Any, ...]]) -> Insert:
    insert = (sqlite.insert if db.dialect.name == "sqlite" else postgresql.insert)(messages)
    return insert.from_select(names, query).on_conflict_do_nothing()
