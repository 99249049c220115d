"""The channels of the settings file, each with its provider and its sender."""

from collections.abc import Callable

from fairamp_backend.database.engine import Database
from fairamp_backend.installation.messages_settings import SMS
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.sending.apprise import Apprise
from fairamp_backend.messages.sending.kannel import Kannel
from fairamp_backend.messages.sending.provider import Provider
from fairamp_backend.messages.sending.sender import Sender
from fairamp_backend.messages.sending.taking import Taker
from fairamp_backend.messages.telling.operators import channel_for
from fairamp_backend.registry.contacts.phones import phone_region, read_phone
from fairamp_shared.errors import InputError


def operators_phones(settings: BackendSettings) -> dict[str, str]:
    phones = {}
    for operator in settings.messages.operators:
        try:
            if operator.phone is not None:
                phones[operator.name] = read_phone(operator.phone, phone_region(settings.locale)).e164
        except InputError as error:
            raise InputError(f'messages: the phone of operator "{operator.name}" {error}') from None
    return phones


def open_senders(taker: Taker, database: Database, now_ms: Callable[[], int]) -> list[Sender]:
    """Raises InputError for an address that cannot be used. Nothing is sent or connected to."""
    settings = taker.settings.messages
    providers: dict[str, Provider] = {SMS: Kannel(settings.kannel_url)} if settings.kannel_url else {}
    for channel in settings.channels:
        providers[channel.name] = Apprise(f'channel "{channel.name}"', channel.url)
    for operator in settings.operators:
        if operator.url is not None:
            providers[channel_for(settings, operator)] = Apprise(f'operator "{operator.name}"', operator.url)
    return [
        Sender(name, provider, settings.rates.get(name, 1), taker, database, now_ms)
        for name, provider in providers.items()
    ]
