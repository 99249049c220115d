"""Stored contacts. An account may be named by its present id or its former one."""

from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import asdict, replace
from sqlalchemy import Connection, select

from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.registry.accounts.store import Account, find_accounts, load_account
from fairamp_backend.registry.contacts.schema import contacts


class Contact(Struct, frozen=True, gc=False):
    """`phone` is in E.164. Without a language or a channel, the utility's default holds.

    While `erased_ms` is set, no import brings a number or an address back.
    """

    phone: str | None = None
    email: str | None = None
    language: str | None = None
    channel: str | None = None
    opted_out: bool = False
    erased_ms: int | None = None

    def __repr__(self) -> str:
        return f"Contact(language={self.language!r}, channel={self.channel!r}, opted_out={self.opted_out})"


def first_id(account: Account) -> str:
    return account.former_id or account.id


def load_contact(db: Connection, account: str) -> Contact:
    """Raises NotFoundError for an unknown account. One that has given nothing has an empty contact."""
    key = first_id(load_account(db, account))
    return contacts_by_first_id(db, [key]).get(key, Contact())


def find_contacts(db: Connection, accounts: Sequence[str]) -> dict[str, Contact]:
    """By the id asked for. Unknown accounts are left out."""
    keys = {asked: first_id(account) for asked, account in find_accounts(db, accounts).items()}
    stored = contacts_by_first_id(db, list(keys.values()))
    return {asked: stored.get(key, Contact()) for asked, key in keys.items()}


def contacts_by_first_id(db: Connection, keys: Sequence[str]) -> dict[str, Contact]:
    return {
        row.account: Contact(row.phone, row.email, row.language, row.channel, row.opted_out, row.erased_ms)
        for part in in_parts(keys)
        for row in db.execute(select(contacts).where(one_of(db, contacts.c.account, part)))
    }


def save_contacts(db: Connection, changed: Mapping[str, Contact]) -> None:
    stored = find_accounts(db, list(changed))
    rows = [{"account": first_id(stored[account]), **asdict(each)} for account, each in changed.items()]
    upsert(db, contacts, rows)


def change_contact(db: Connection, account: str, **fields: str | int | None) -> Contact:
    """Set these fields of Contact, which the caller has checked, and leave the others."""
    key = first_id(load_account(db, account))
    if fields:
        # Only the named columns are written, so that a change which is made meanwhile is not undone.
        if not contacts_by_first_id(db, [key]):
            upsert(db, contacts, [{"account": key, **asdict(replace(Contact(), **fields))}])
        db.execute(contacts.update().where(contacts.c.account == key).values(fields))
    return load_contact(db, account)


def erase_contact(db: Connection, account: str, now_ms: int) -> None:
    """The number and the address go. Language and opt-out stay, and so do rewards and delivery records."""
    change_contact(db, account, phone=None, email=None, erased_ms=now_ms)
