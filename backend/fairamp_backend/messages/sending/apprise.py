"""Mail, push, webhooks and hosted SMS, through Apprise. Only the settings say which server is called."""

import logging
from typing import Any
from urllib.parse import quote

from fairamp_backend.messages.kinds import State
from fairamp_backend.messages.sending.provider import Outcome, Outgoing
from fairamp_shared.errors import InputError

_MOST_ATTEMPTS = 8
_FIRST_RETRY_MS = 2000
_SAMPLE = {"phone": "+442079460000", "email": "name@example.org", "account": "1000"}
# They log recipients, texts and addresses with their passwords, some even as warnings.
_TALKATIVE = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")


class Apprise:
    """Raises InputError for an address that Apprise cannot use. `name` is for that error."""

    def __init__(self, name: str, url: str) -> None:
        self._url = url
        for library in _TALKATIVE:
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        if self._service(_SAMPLE) is None:
            raise InputError(f"messages: Apprise does not understand the url of {name}")

    def send(self, message: Outgoing, now_ms: int) -> Outcome:
        try:
            if (service := self._service(message.addresses)) is None:
                return Outcome(State.FAILED, "Apprise does not take this recipient's address")
            # Where a service has no title, Apprise would put it before the text, and lengthen an SMS.
            title = message.title if service.title_maxlen > 0 else ""
            if service.notify(body=message.text, title=title, body_format="text"):
                return Outcome(State.SENT)
            detail = "The service did not take it"
        except Exception as error:
            detail = f"Apprise failed with {type(error).__name__}"
        # Apprise does not say whether the service or the recipient is at fault.
        if message.attempts >= _MOST_ATTEMPTS:
            return Outcome(State.FAILED, detail, trouble=True)
        return Outcome(State.QUEUED, detail, trouble=True, retry_after_ms=_FIRST_RETRY_MS << message.attempts)

    def _service(self, addresses: dict[str, str]) -> Any:
        import apprise

        return apprise.Apprise.instantiate(filled(self._url, addresses))


def filled(url: str, addresses: dict[str, str]) -> str:
    for name, value in addresses.items():
        url = url.replace(f"{{{name}}}", quote(value, safe=""))
    return url
