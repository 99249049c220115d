"""The time zone of a series' local times."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

from fairamp_backend.files.series.cells import Field
from fairamp_backend.files.series.vocabulary import ZONE, any_word, words
from fairamp_backend.files.table import Table

# Australia's National Electricity Market keeps standard time all year.
MARKET_TIME = dt.timezone(dt.timedelta(hours=10), "UTC+10")

_IN_DATABASE = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+(/[A-Z][A-Za-z_]+)?")
_OFFSET = re.compile(r"(?:UTC|GMT) ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?", re.IGNORECASE)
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
_ON_TIMES = any_word("times? timestamps? time_zone zeitzone")
_WINTER = dt.datetime(2024, 1, 15, tzinfo=dt.UTC)


def named_zone(name: str) -> dt.tzinfo | None:
    """The zone that a column's name states."""
    if found := _IN_DATABASE.search(name):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(found[0])
    if (found := _OFFSET.search(name)) and int(found["hours"]) <= 14:
        minutes = int(found["hours"]) * 60 + int(found["minutes"] or 0)
        return dt.timezone(dt.timedelta(minutes=minutes if found["sign"] == "+" else -minutes))
    if re.search(r"\bgmt bst\b", words(name)):
        return ZoneInfo("Europe/London")
    for spellings, zone in _ABBREVIATIONS.items():
        if re.search(rf"(\b|time|hour)({spellings})(\b|time)", words(name)):
            return ZoneInfo(zone)
    return None


def choose_zone(table: Table, time_name: str, fields: list[Field]) -> dt.tzinfo | None:
    """What the file states decides; then the user; then the custom of the publisher whose header it is."""
    given = table.origin.options.zone()
    if words(time_name) == "settlementdate" and {"region", "regionid", "rrp"} & set(map(words, table.header)):
        return MARKET_TIME
    in_cells = [f.sample[0] for f in fields if ZONE.search(f.words) and len(f.sample) == 1]
    # A line with a time of day says when the report was made.
    lines = [" ".join(row) for row in table.preamble]
    in_title = [line for line in lines if _ON_TIMES.search(words(line)) and not re.search(r"\d\d:\d\d", line)]
    for text in (time_name, *in_cells, *in_title):
        if (named := named_zone(text)) is not None:
            return given if given is not None and _refines(given, named, text) else named
    return given or (ZoneInfo("Europe/Berlin") if words(time_name) == "datum von" else None)


def _refines(given: dt.tzinfo, named: dt.tzinfo, text: str) -> bool:
    """The names CET and EST are written both for clocks that change in summer and for those that do not."""
    same_in_winter = _WINTER.astimezone(given).utcoffset() == _WINTER.astimezone(named).utcoffset()
    return same_in_winter and not re.search("utc|gmt|standard", words(text))
