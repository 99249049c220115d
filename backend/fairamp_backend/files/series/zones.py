"""The time zone of a series' local times."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from zoneinfo import ZoneInfo

from fairamp_backend.files.series.vocabulary import words

# Australia's National Electricity Market keeps standard time all year.
MARKET_TIME = dt.timezone(dt.timedelta(hours=10), "UTC+10")

_IN_DATABASE = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+(/[A-Z][A-Za-z_]+)?")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_ABBREVIATIONS = {
    "utc|gmt": "UTC",
    "cet|cest|mez|mesz": "Europe/Berlin",
    "eet|eest": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "ppt": "America/Los_Angeles",
    "est": "Etc/GMT+5",
    "aest": "Etc/GMT-10",
}
_WINTER = dt.datetime(2024, 1, 15, tzinfo=dt.UTC)


def named_zone(name: str) -> dt.tzinfo | None:
    """The zone that a column's name states."""
    if found := _IN_DATABASE.search(name):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(found[0])
    if (found := _OFFSET.search(name)) and int(found[2]) <= 14:
        minutes = int(found[2]) * 60 + int(found[3] or 0)
        return dt.timezone(dt.timedelta(minutes=minutes if found[1] == "+" else -minutes))
    if re.search(r"\bgmt bst\b", words(name)):
        return ZoneInfo("Europe/London")
    for spellings, zone in _ABBREVIATIONS.items():
        if re.search(rf"(\b|time|hour)({spellings})(\b|time)", words(name)):
            return ZoneInfo(zone)
    return None


def choose_zone(time_name: str, header: Sequence[str], given: dt.tzinfo | None) -> dt.tzinfo | None:
    """The column's name decides; then the user; then the custom of the publisher whose header it is."""
    named = named_zone(time_name)
    if words(time_name) == "settlementdate" and {"region", "regionid", "rrp"} & set(map(words, header)):
        return MARKET_TIME
    if named is None:
        return given or (ZoneInfo("Europe/Berlin") if words(time_name) == "datum von" else None)
    # "CET" and "EST" are written both for clocks that change in summer and for those that do not.
    refines = (
        given is not None and _WINTER.astimezone(given).utcoffset() == _WINTER.astimezone(named).utcoffset()
    )
    return given if refines and "utc" not in words(time_name) and "gmt" not in words(time_name) else named
