"""The record of messages, as people read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, func, select

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.languages.translator import Translator
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.wording import text_of
from fairamp_backend.registry.accounts.holdings import holdings_of_meter
from fairamp_backend.registry.accounts.store import find_accounts, load_account
from fairamp_backend.registry.contacts.store import first_id

# Counting millions would take seconds, and nobody pages so far.
MOST_COUNTED = 10_000
_column = messages.c


@dataclass(frozen=True)
class Record:
    """It is for an account, or for an operator. `changed_ms` is when it was sent or dropped."""

    id: int
    kind: Kind
    state: State
    account: str | None
    operator: str | None
    meter: str | None
    event: str | None
    channel: str | None
    language: str
    text: str
    detail: str | None
    attempts: int
    created_ms: int
    due_ms: int
    changed_ms: int | None


class Wanted(NamedTuple):
    """`recipient` is the whole id of an account or of a meter."""

    recipient: str | None = None
    event: str | None = None
    kind: Kind | None = None
    state: State | None = None


def page_of_records(
    db: Connection, wanted: Wanted, locale: LocaleSettings, offset: int, limit: int
) -> tuple[list[Record], int]:
    """The newest first, and how many there are, up to MOST_COUNTED."""
    given = {"event": wanted.event, "kind": wanted.kind, "state": wanted.state}
    conditions = [_column[name] == value for name, value in given.items() if value is not None]
    if (recipient := wanted.recipient) is not None:
        holders = [holding.account for holding in holdings_of_meter(db, recipient)]
        keys = {asked: first_id(each) for asked, each in find_accounts(db, [recipient, *holders]).items()}
        conditions.append(_column.account.in_(list(keys.values())))
        if recipient not in keys:
            conditions.append(func.coalesce(_column.meter, recipient) == recipient)
    ids = select(_column.id).where(*conditions)
    total = db.execute(select(func.count()).select_from(ids.limit(MOST_COUNTED).subquery())).scalar_one()
    shown = ids.order_by(_column.id.desc()).offset(offset).limit(limit)
    rows = db.execute(select(messages).where(_column.id.in_(shown)).order_by(_column.id.desc())).all()
    return _records(db, rows, [locale.translator(row.language) for row in rows]), total


def latest_of_account(db: Connection, account: str, translator: Translator, most: int) -> list[Record]:
    """The newest first, in the translator's language."""
    own = select(messages).where(_column.account == first_id(load_account(db, account)))
    rows = db.execute(own.order_by(_column.created_ms.desc(), _column.id.desc()).limit(most)).all()
    return _records(db, rows, [translator] * len(rows))


def _records(
    db: Connection, rows: Sequence[Row[*tuple[Any, ...]]], translators: list[Translator]
) -> list[Record]:
    accounts = find_accounts(db, [row.account for row in rows])
    records = []
    for row, translator in zip(rows, translators, strict=True):
        kind, facts = Kind(row.kind), Facts.decoded(row.facts)
        # Words such as "now" are those of the moment at which it went.
        written_ms = row.changed_ms if row.attempts else row.created_ms
        record = Record(
            id=row.id,
            kind=kind,
            state=State(row.state),
            account=accounts[row.account].id if row.account in accounts else None,
            operator=facts.operator,
            meter=row.meter,
            event=row.event,
            channel=row.channel,
            language="en" if kind is Kind.ALARM else translator.language,
            text=text_of(kind, facts, translator, written_ms),
            detail=row.detail,
            attempts=row.attempts,
            created_ms=row.created_ms,
            due_ms=row.due_ms,
            changed_ms=row.changed_ms,
        )
        records.append(record)
    return records
