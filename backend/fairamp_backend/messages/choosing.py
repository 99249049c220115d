"""The channel of a contact: its own choice if that can reach it, else the first that can."""

from typing import Any

from sqlalchemy import ColumnElement, String, and_, case, cast, null, true

from fairamp_backend.installation.messages_settings import MessageSettings
from fairamp_backend.registry.contacts.schema import contacts
from fairamp_backend.registry.contacts.store import Contact


def channels_reaching(settings: MessageSettings, contact: Contact) -> list[str]:
    has = {"phone": contact.phone is not None, "email": contact.email is not None, "account": True}
    return [name for name, needs in settings.needs.items() if all(has[need] for need in needs)]


def channel_of(settings: MessageSettings, contact: Contact) -> str | None:
    reaching = channels_reaching(settings, contact)
    return contact.channel if contact.channel in reaching else next(iter(reaching), None)


def channel_in_sql(settings: MessageSettings) -> ColumnElement[Any]:
    """As `channel_of`, in a query that joins the contacts."""
    reaches = {
        name: and_(true(), *(contacts.c[need].is_not(None) for need in needs if need != "account"))
        for name, needs in settings.needs.items()
    }
    if not reaches:
        return cast(null(), String)
    chosen = [(can & (contacts.c.channel == name), name) for name, can in reaches.items()]
    return case(*chosen, *((can, name) for name, can in reaches.items()))
