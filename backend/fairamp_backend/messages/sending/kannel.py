"""SMS through Kannel's sendsms interface. The standard library's client is used because it logs nothing."""

import base64
import contextlib
import http.client
import math
import re
from urllib.parse import quote, unquote, urlencode, urlsplit

from fairamp_backend.messages.kinds import Kind, State
from fairamp_backend.messages.sending.provider import Outcome, Outgoing
from fairamp_backend.messages.sms import is_seven_bit

TIMEOUT_S = 10
# Kannel's codes, which add up to the mask of the reports that are wanted.
DELIVERED, NOT_DELIVERED, REFUSED_BY_CENTRE = 1, 2, 16
# For a Kannel that has no sender of its own, and would send nothing without one.
_SENDER = "Fairamp"
_OURS = ("to", "text", "coding", "charset")
_PRIORITY = {Kind.ALARM: 3, Kind.WARNING: 3, Kind.CUT: 2, Kind.CAP: 1}
_LEAST_VALID_MINUTES = 5
# A proxy's page may echo the address, with its password and the number.
_PLAIN_WORDS = re.compile(r"(?:\d: )?[A-Za-z .,()/-]{1,100}")


class Kannel:
    def __init__(self, url: str, timeout_s: float = TIMEOUT_S) -> None:
        self._address = urlsplit(url)
        self._timeout_s = timeout_s
        pairs = filter(None, self._address.query.split("&"))
        self._given = {name: pair for pair in pairs if (name := pair.partition("=")[0]) not in _OURS}

    def send(self, message: Outgoing, now_ms: int) -> Outcome:
        values: dict[str, str | int] = {
            "to": message.addresses["phone"],
            "text": message.text,
            # Without it, Kannel takes the text of a UCS-2 message to be UTF-16 already.
            "charset": "UTF-8",
            "coding": 0 if is_seven_bit(message.text) else 2,
            # A phone that is switched on next morning must not get last night's warning.
            "validity": max(math.ceil((message.stale_ms - now_ms) / 60_000), _LEAST_VALID_MINUTES),
            "priority": _PRIORITY.get(message.kind, 0),
        }
        if message.report_url is not None:
            values["dlr-mask"] = DELIVERED + NOT_DELIVERED + REFUSED_BY_CENTRE
            values["dlr-url"] = f"{message.report_url}&status=%d"
        outcome = self._request(values)
        if "Sender missing" in (outcome.detail or ""):
            return self._request(values | {"from": _SENDER})
        return outcome

    def _request(self, values: dict[str, str | int]) -> Outcome:
        address = self._address
        added = urlencode({name: values[name] for name in values if name not in self._given}, quote_via=quote)
        query = quote("&".join([*self._given.values(), added]), safe="%&=+/:@,;?!$'()*")
        kind = http.client.HTTPSConnection if address.scheme == "https" else http.client.HTTPConnection
        with contextlib.closing(kind(str(address.hostname), address.port, timeout=self._timeout_s)) as link:
            try:
                link.connect()
            except (OSError, ValueError) as error:
                return Outcome(State.QUEUED, f"Kannel cannot be reached: {_cause(error)}", trouble=True)
            try:
                link.request(
                    "GET", f"{quote(address.path or '/', safe='%/')}?{query}", headers=self._headers()
                )
                answer = link.getresponse()
                return _outcome(answer.status, answer.read(200).decode("latin-1").strip())
            except (OSError, http.client.HTTPException) as error:
                return Outcome(State.UNKNOWN, f"Kannel did not answer: {_cause(error)}", trouble=True)

    def _headers(self) -> dict[str, str]:
        if self._address.username is None:
            return {}
        login = unquote(f"{self._address.username}:{self._address.password or ''}")
        return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}


def _outcome(status: int, body: str) -> Outcome:
    if status in (200, 202):
        if body.startswith("3:"):
            return Outcome(State.SENT, "Kannel has no link to an SMS centre, and keeps it", trouble=True)
        return Outcome(State.SENT)
    detail = f"Kannel answers {status} {body if _PLAIN_WORDS.fullmatch(body) else ''}".strip()
    # Kannel gives these two statuses both for a fault of one message and for a fault of its settings.
    if status in (400, 403) and not body.startswith(("Authorization failed", "Sender missing")):
        return Outcome(State.FAILED, detail)
    # A proxy that tired of waiting may have passed it on.
    return Outcome(State.UNKNOWN if status == 504 else State.QUEUED, detail, trouble=True)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or type(error).__name__
