"""A household's language and channel, and the messages that it was sent."""

from sqlalchemy import Connection
from starlette.responses import Response

from fairamp_backend.access import audit
from fairamp_backend.messages.choosing import channels_reaching
from fairamp_backend.messages.kinds import GONE_OUT, Kind
from fairamp_backend.messages.records import latest_of_account
from fairamp_backend.portal.visit import Visit
from fairamp_backend.registry.contacts.store import change_contact, erase_contact

_MOST_MESSAGES = 10


async def show(visit: Visit, status: int = 200) -> Response:
    latest = await visit.site.ask(
        latest_of_account, visit.household.account.id, visit.translator, _MOST_MESSAGES
    )
    sent = [message for message in latest if message.state in GONE_OUT and message.kind is not Kind.LINK]
    locale = visit.site.backend.settings.locale
    language = locale.translator(visit.household.contact.language).language
    return visit.page(
        "messages", status, refused=status != 200, language=language, channels=_channels(visit), sent=sent
    )


async def change(visit: Visit) -> Response:
    """No channel can be named so that it is taken for "-", which is no messages."""
    language, channel = visit.form.get("language"), visit.form.get("channel")
    known_channel = channel in (None, "", "-", *_channels(visit))
    if language not in visit.site.backend.settings.locale.languages or not known_channel:
        return await show(visit, 422)
    fields: dict[str, str | int | None] = {"language": language}
    if channel == "-":
        fields["opted_out"] = True
    elif channel is not None:
        fields |= {"opted_out": False, "channel": channel or None}

    def save(db: Connection) -> None:
        account = visit.household.account.id
        change_contact(db, account, **fields)
        detail = ", ".join(f"{name} {value}" for name, value in fields.items())
        audit.record(db, visit.now_ms, visit.household.actor, "contact.change", account, detail)

    await visit.site.run(save)
    return visit.saved("messages", lang=None)


async def erase(visit: Visit) -> Response:
    if visit.form.get("sure") != "yes":
        return await show(visit, 422)

    def save(db: Connection) -> None:
        account = visit.household.account.id
        erase_contact(db, account, visit.now_ms)
        audit.record(db, visit.now_ms, visit.household.actor, "contact.erase", account)

    await visit.site.run(save)
    return visit.saved("messages")


def _channels(visit: Visit) -> list[str]:
    return channels_reaching(visit.site.backend.settings.messages, visit.household.contact)
