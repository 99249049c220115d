"""Stored accounts."""

from collections.abc import Mapping, Sequence
from itertools import count

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, bindparam, select

from fairamp_backend.database.lookups import Lookup
from fairamp_backend.database.rows import one_of, page_of_counted_ids, page_of_ids, upsert
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.counters import Counter, advance, read_counters

_EXISTING = Lookup(select(accounts.c.id), accounts.c.id)
_BY_EITHER_ID = [
    Lookup(select(accounts, column.label("asked")), column)
    for column in (accounts.c.former_id, accounts.c.id)
]


class Account(Struct, frozen=True, gc=False):
    id: str
    name: str
    provisional: bool = False
    former_id: str | None = None


def first_account(meter: str) -> str:
    """The id for a meter's first holder, if the utility gives none. A bare one could be theirs too."""
    return f"meter-{meter}"


def unused_ids(db: Connection, meters: Sequence[str]) -> dict[str, str]:
    """By meter, an id for a new provisional account."""
    ids: dict[str, str] = {}
    lacking = list(meters)
    for number in count(1):
        if not lacking:
            break
        wanted = {
            meter: first_account(meter) if number == 1 else f"meter{number}-{meter}" for meter in lacking
        }
        taken = find_accounts(db, list(wanted.values()))
        ids |= wanted
        lacking = [meter for meter in lacking if wanted[meter] in taken]
    return ids


def find_accounts(db: Connection, ids: Sequence[str]) -> dict[str, Account]:
    """By the id asked for, which may be a former one. Unknown ones are left out."""
    return {
        row.asked: Account(row.id, row.name, row.provisional, row.former_id)
        for lookup in _BY_EITHER_ID
        for row in lookup.rows(db, ids)
    }


def load_account(db: Connection, account: str) -> Account:
    if (found := find_accounts(db, [account]).get(account)) is None:
        raise NotFoundError(f'there is no account "{account}"')
    return found


def save_accounts(db: Connection, changed: Sequence[Account]) -> None:
    """Call it under the lock of the network's counter."""
    ids = {account.id for account in changed}
    if added := len(ids) - len(list(_EXISTING.rows(db, ids))):
        advance(db, Counter.ACCOUNTS, by=added)
    rows = [
        {
            "id": account.id,
            "name": account.name,
            # Folded here, because SQLite can ignore case only in ASCII.
            "search": f"{account.id}\n{account.name}".casefold(),
            "provisional": account.provisional,
            "former_id": account.former_id,
        }
        for account in changed
    ]
    upsert(db, accounts, rows)


def replace_ids(db: Connection, new_ids: Mapping[str, str]) -> None:
    """Each provisional account's meters pass to its new id, for all time. Save the accounts under it."""
    if new_ids:
        pairs = [{"old": old, "new": new} for old, new in new_ids.items()]
        db.execute(accounts.delete().where(accounts.c.id == bindparam("old")), pairs)
        advance(db, Counter.ACCOUNTS, by=-len(pairs))
        db.execute(
            holdings.update().where(holdings.c.account == bindparam("old")).values(account=bindparam("new")),
            pairs,
        )


def present_ids(db: Connection) -> dict[str, str]:
    """By former id."""
    replaced = select(accounts.c.former_id, accounts.c.id).where(accounts.c.former_id.is_not(None))
    return {row.former_id: row.id for row in db.execute(replaced)}


def matching(words: str) -> ColumnElement[bool]:
    """A condition on accounts: these words are in its id or name."""
    return accounts.c.search.contains(words.strip().casefold(), autoescape=True)


def page_of_accounts(db: Connection, words: str, offset: int, limit: int) -> tuple[list[Account], int]:
    """By id, and how many there are in all. The words may also be a meter's whole id."""
    found = select(accounts.c.id)
    if words.strip():
        # Looked up first, or PostgreSQL would use no index for the words.
        holders = db.scalars(select(holdings.c.account).where(holdings.c.meter == words.strip())).all()
        found = found.where(matching(words) | accounts.c.id.in_(holders))
        ids, total = page_of_ids(db, found, offset, limit)
    else:
        total = read_counters(db)[Counter.ACCOUNTS]
        ids = list(page_of_counted_ids(db, found, total, offset, limit))
    rows = db.execute(select(accounts).where(one_of(db, accounts.c.id, ids)).order_by(accounts.c.id))
    return [Account(row.id, row.name, row.provisional, row.former_id) for row in rows], total
