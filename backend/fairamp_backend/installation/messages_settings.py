"""The `[messages]` table of the settings file."""

import re
from datetime import time
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from fairamp_shared.settings import Settings

# The channel that `kannel_url` provides.
SMS = "sms"
PLACEHOLDERS = ("phone", "email", "account")

_Name = Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,31}$")]
_Rate = Annotated[float, Meta(ge=0.01, le=10_000)]
_Minutes = Annotated[float, Meta(ge=0, le=1440)]


class ChannelSettings(Settings, frozen=True):
    """`url` is Apprise's. {phone}, {email} and {account} in it stand for each recipient's."""

    name: _Name
    url: str
    per_second: _Rate = 5

    def __post_init__(self) -> None:
        _check_apprise_url(self.url)
        if unknown := set(re.findall(r"\{(\w*)\}", self.url)) - set(PLACEHOLDERS):
            raise ValueError(f"url: {{{min(unknown)}}} is not one of {{phone}}, {{email}} and {{account}}")
        if not self.needs:
            raise ValueError("url needs {phone}, {email} or {account}, or one recipient gets every message")
        if "{" in re.split("[/?#]", self.url.partition("://")[2])[0]:
            raise ValueError("url: a placeholder belongs in the path or the query, never in the host")

    @property
    def needs(self) -> list[str]:
        return [name for name in PLACEHOLDERS if f"{{{name}}}" in self.url]


class OperatorSettings(Settings, frozen=True):
    """Is told of an urgent alarm that nobody has acknowledged for `after_minutes`."""

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    phone: str | None = None
    url: str | None = None
    after_minutes: _Minutes = 0

    def __post_init__(self) -> None:
        if (self.phone is None) == (self.url is None):
            raise ValueError("an operator needs either a phone or a url")
        if self.url is not None:
            _check_apprise_url(self.url)


class MessageSettings(Settings, frozen=True):
    """With no channel, messages are recorded and not sent."""

    # False tells households nothing, and records nothing. Operators are still told.
    households: bool = True
    kannel_url: str | None = None
    # SMS a second. A long message counts once for each of its parts.
    kannel_per_second: _Rate = 20
    # This backend as Kannel reaches it, for reports of delivery.
    report_url: str | None = None
    channels: Annotated[tuple[ChannelSettings, ...], Meta(max_length=16)] = ()
    # From and until, in the utility's time zone, such as ["22:00", "07:00"].
    quiet_hours: tuple[str, ...] = ("22:00", "07:00")
    daily_most: Annotated[int, Meta(ge=1, le=1000)] = 8
    # A home hears of another cap, and is warned again, no more often than this.
    repeat_minutes: Annotated[float, Meta(ge=1, le=1440)] = 30
    keep_days: Annotated[float, Meta(ge=8, le=3650)] = 90
    operators: Annotated[tuple[OperatorSettings, ...], Meta(max_length=100)] = ()
    # Operators are reminded this often, until somebody acknowledges.
    remind_minutes: Annotated[float, Meta(gt=0, le=1440)] = 15

    def __post_init__(self) -> None:
        for key, url in (("kannel_url", self.kannel_url), ("report_url", self.report_url)):
            if url is not None:
                _check_http_url(key, url)
        if self.report_url is not None and self.kannel_url is None:
            raise ValueError("report_url is for Kannel's reports, and needs kannel_url")
        _ = self.quiet_span
        names = self.channel_names
        if len(set(names)) < len(names):
            raise ValueError(f'two channels have one name; kannel_url is the channel "{SMS}"')
        if len({operator.name for operator in self.operators}) < len(self.operators):
            raise ValueError("two operators have one name")
        if self.phone_channel is None and any(operator.phone for operator in self.operators):
            raise ValueError("an operator's phone needs kannel_url, or a channel with {phone}")

    @property
    def channel_names(self) -> list[str]:
        """What a household may choose from, in the order in which they are tried for one that has not."""
        return [*([SMS] if self.kannel_url else []), *(channel.name for channel in self.channels)]

    @property
    def needs(self) -> dict[str, list[str]]:
        """By channel, which of PLACEHOLDERS a recipient must have."""
        kannel = {SMS: ["phone"]} if self.kannel_url else {}
        return kannel | {channel.name: channel.needs for channel in self.channels}

    @property
    def rates(self) -> dict[str, float]:
        """By channel, a second."""
        kannel = {SMS: self.kannel_per_second} if self.kannel_url else {}
        return kannel | {channel.name: channel.per_second for channel in self.channels}

    @property
    def phone_channel(self) -> str | None:
        return next((name for name, needs in self.needs.items() if needs == ["phone"]), None)

    @property
    def quiet_span(self) -> tuple[time, time] | None:
        if not self.quiet_hours:
            return None
        try:
            starts, ends = (time.fromisoformat(text).replace(tzinfo=None) for text in self.quiet_hours)
        except ValueError:
            raise ValueError('quiet_hours is two times, such as ["22:00", "07:00"], or []') from None
        return starts, ends


def _check_http_url(key: str, url: str) -> None:
    """The address holds a password, so no error quotes it."""
    try:
        address = urlsplit(url)
        valid = address.scheme in ("http", "https") and address.hostname and address.port != 0
    except ValueError:
        valid = False
    if not valid or re.search(r"[\s#]", url):
        raise ValueError(f"{key} must look like http://HOST:PORT/..., with a space as %20 and a # as %23")


def _check_apprise_url(url: str) -> None:
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", url):
        raise ValueError("url must be an address for Apprise, such as mailtos://...")
