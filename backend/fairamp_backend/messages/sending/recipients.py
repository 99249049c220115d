"""What is known, at the moment of sending, of the recipients of some messages."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, Row, select

from fairamp_backend.database.rows import one_of
from fairamp_backend.messages.kinds import OF_PLANS, Facts, Kind, State
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.sending.outlook import Outlook
from fairamp_backend.messages.sending.screening import Entry
from fairamp_backend.registry.accounts.schema import holdings
from fairamp_backend.registry.accounts.store import find_accounts
from fairamp_backend.registry.contacts.store import Contact, contacts_by_first_id
from fairamp_backend.registry.events import event_row, to_event

Stored = Row[*tuple[Any, ...]]
_TAG_LENGTH = 4
_OF_HISTORY = ("account", "id", "kind", "state", "meter", "event", "changed_ms", "facts")


class Recipients:
    """Accounts go by their first ids, as in the messages."""

    def __init__(self, db: Connection, rows: Sequence[Stored], now_ms: int) -> None:
        keys = list({row.account for row in rows} - {""})
        self._ids = {key: account.id for key, account in find_accounts(db, keys).items()}
        self._contacts = contacts_by_first_id(db, keys)
        held = holdings.c
        holding = select(held.account, held.meter).where(held.from_ms <= now_ms, held.until_ms > now_ms)
        self._held: dict[str, set[str]] = defaultdict(set)
        for row in db.execute(holding.where(one_of(db, held.account, list(self._ids.values())))):
            self._held[row.account].add(row.meter)
        self._db, self._now_ms = db, now_ms
        planned = {row.event for row in rows if row.kind in OF_PLANS}
        self.events = {event: to_event(event_row(db, event)) for event in planned}
        self._history: dict[tuple[str, str], list[Entry]] = defaultdict(list)
        past = select(*(messages.c[name] for name in _OF_HISTORY)).where(
            one_of(db, messages.c.account, keys),
            one_of(db, messages.c.meter, [row.meter for row in rows if row.meter]),
        )
        for row in sorted(db.execute(past), key=lambda row: row.id):
            self._history[row.account, row.meter].append(entry_of(row))

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self._db, [meter for held in self._held.values() for meter in held], self._now_ms)

    def meters(self, row: Stored) -> set[str]:
        """All that its account holds."""
        return self._held.get(self._ids.get(row.account, ""), set())

    def contact(self, row: Stored) -> Contact:
        return self._contacts.get(row.account, Contact())

    def addresses(self, row: Stored) -> dict[str, str]:
        contact = self.contact(row)
        known = {"phone": contact.phone, "email": contact.email, "account": self._ids.get(row.account)}
        return {name: value for name, value in known.items() if value is not None}

    def has_moved_out(self, row: Stored) -> bool:
        return row.meter is not None and row.meter not in self.meters(row)

    def meter_tag(self, row: Stored) -> str | None:
        several = len(self.meters(row)) > 1
        return str(row.meter)[-_TAG_LENGTH:] if several else None

    def history(self, row: Stored) -> list[Entry]:
        return [each for each in self._history[row.account, row.meter] if each.id != row.id]

    def note_sending(self, row: Stored, facts: Facts, now_ms: int) -> None:
        """So that the next message of the same batch counts it."""
        sending = entry_of(row)._replace(
            state=State.SENDING, changed_ms=now_ms, more_to_come=facts.next_limit_ms is not None
        )
        self._history[row.account, row.meter] = sorted([*self.history(row), sending])


def entry_of(row: Stored) -> Entry:
    more_to_come = row.kind == Kind.END and Facts.decoded(row.facts).next_limit_ms is not None
    return Entry(row.id, Kind(row.kind), State(row.state), row.meter, row.event, row.changed_ms, more_to_come)
