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
    and_,
    bindparam,
    case,
    false,
    literal,
    null,
    or_,
    select,
    true,
)
from sqlalchemy.dialects import postgresql, sqlite

from fairamp_backend.database.rows import one_of
from fairamp_backend.database.schema import TIME_MS
from fairamp_backend.installation.messages_settings import MessageSettings
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.schema import messages
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.accounts.store import load_account
from fairamp_backend.registry.contacts.schema import FIRST_ID, contacts
from fairamp_backend.registry.contacts.store import first_id
from fairamp_backend.registry.spans import in_parts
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


def queue_for_meters(db: Connection, settings: MessageSettings, draft: Draft, meters: Sequence[str]) -> None:
    """For whoever holds each meter now."""
    held, now_ms = holdings.c, draft.created_ms
    columns = _columns(draft) | {"account": FIRST_ID, "meter": held.meter, "state": _state(settings, draft)}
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
    """`facts` are by account, under its present id, and take the place of the draft's."""
    columns = _columns(draft) | {"account": FIRST_ID, "state": _state(settings, draft)}
    columns["facts"] = bindparam("own_facts", type_=Text)
    query = select(*columns.values()).select_from(_WITH_CONTACTS).where(accounts.c.id == bindparam("own_id"))
    if facts:
        rows = [{"own_id": account, "own_facts": encoded(each)} for account, each in facts.items()]
        db.execute(_insert(db, list(columns), query), rows)


def queue_for_operator(db: Connection, draft: Draft) -> None:
    columns = _columns(draft) | {"account": literal(""), "state": literal(State.QUEUED.value)}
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


def encoded(facts: Facts) -> str:
    return msgspec.json.encode(facts).decode()


def reachable(settings: MessageSettings) -> ColumnElement[bool]:
    """A condition on contacts: some channel has the address that it needs."""
    return or_(
        false(),
        *(
            and_(true(), *(contacts.c[name].is_not(None) for name in needs if name != "account"))
            for needs in settings.needs.values()
        ),
    )


def _state(settings: MessageSettings, draft: Draft) -> ColumnElement[Any]:
    # A link is asked for, so it goes also to one who wants no other message.
    opted_out = false() if draft.kind is Kind.LINK else contacts.c.opted_out
    cannot_go = State.NO_ADDRESS if settings.channel_names else State.RECORDED
    return case(
        (opted_out, State.OPTED_OUT.value), (reachable(settings), State.QUEUED.value), else_=cannot_go.value
    )


def _columns(draft: Draft) -> dict[str, ColumnElement[Any]]:
    return {
        "occasion": literal(draft.occasion),
        "kind": literal(draft.kind.value),
        "event": null() if draft.event is None else literal(draft.event),
        "facts": literal(encoded(draft.facts)),
        "rank": literal(draft.kind.rank),
        "created_ms": literal(draft.created_ms, TIME_MS),
        "due_ms": literal(draft.created_ms, TIME_MS),
        "stale_ms": literal(draft.stale_ms, TIME_MS),
    }


def _insert(db: Connection, names: list[str], query: Select[*tuple[Any, ...]]) -> Insert:
    insert = (sqlite.insert if db.dialect.name == "sqlite" else postgresql.insert)(messages)
    return insert.from_select(names, query).on_conflict_do_nothing()
