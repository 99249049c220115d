"""What a file of customers changes in contacts."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.contacts.store import find_contacts, save_contacts


class ContactChange(Struct, frozen=True, gc=False):
    """New values by field of Contact, for the account if one is named, else for the meter's holder."""

    meter: str
    account: str | None
    fields: dict[str, str]

    def __repr__(self) -> str:
        return f"ContactChange({self.meter!r}, {self.account!r}, {sorted(self.fields)})"


def apply_contact_changes(db: Connection, changes: Sequence[ContactChange], now_ms: int) -> None:
    """Call once the meters have their holders."""
    holders = holders_at(db, [change.meter for change in changes if change.account is None], now_ms)
    accounts = [change.account or holders[change.meter] for change in changes]
    contacts = find_contacts(db, accounts)
    for account, change in zip(accounts, changes, strict=True):
        contact = replace(contacts[account], **change.fields)
        # It may have been erased since the file was checked.
        contacts[account] = contact if contact.erased_ms is None else replace(contact, phone=None, email=None)
    save_contacts(db, contacts)
