"""Dates and times of day as people write them, before any zone is applied."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from fairamp_backend.files.options import DateOrder
from fairamp_backend.files.spelling import ascii_digits
from fairamp_shared.clock import DAY_MS

EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25_569

_MONTHS = {
    name: number
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    )
    for number, full in enumerate(names.split(), 1)
    for name in (full, full[:4], full[:3])
    if name != "jui"
}
# Only abbreviations with one meaning the world over; IST, CST and BST have several.
_ZONE_MINUTES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 60, "cet": 60, "mez": 60, "cest": 120}
_ZONE_MINUTES |= {"mesz": 120, "eet": 120, "eest": 180, "sast": 120, "irst": 210, "irdt": 270}
_ZONE_MINUTES |= {"edt": -240, "est": -300, "mdt": -360, "pdt": -420, "pst": -480}
_ZONE_MINUTES |= {"aest": 600, "aedt": 660, "nzst": 720, "nzdt": 780}

_ZONE = r"(?: ?\(?(?P<zone>[a-z]{1,4})?(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?\)?)"
_FRACTION = r"(?P<fraction>[.,]\d{1,9})?"
_STAMPS = [
    re.compile(rf"(?P<date>.{{6,40}}?)(?:t|,? |_| at | - ){clock}(?: ?(?P<half>[ap])\.?m\.?| uhr)?{_ZONE}")
    for clock in (
        rf"(?P<hour>\d\d?)[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d){_FRACTION})?",
        rf"(?<=\d{{8}}.)(?P<hour>\d\d)(?P<minute>[0-5]\d)(?:(?P<second>[0-5]\d){_FRACTION})?",
        r"(?P<hour>\d\d?)(?= ?[ap]\.?m)",
        # An hour alone. Alberta marks the second of two with a star.
        r"(?P<hour>[0-2]\d)\*?$",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


class Stamp(NamedTuple):
    """`days` has the day since 1970 under each date order in which the date exists."""

    days: dict[DateOrder, int]
    time_ms: int
    offset_s: int | None


def parse_stamp(cell: str) -> Stamp | None:
    text = " ".join(ascii_digits(cell).lower().replace("−", "-").split())
    if counted := _counted(text):
        return counted
    text = re.sub(r"^(\d{8})(\d{4}|\d{6})$", r"\1t\2", text)
    found = next((match for stamp in _STAMPS if (match := stamp.fullmatch(text))), None)
    if found is None or not (days := _days(found["date"])):
        return Stamp(days, 0, None) if (days := _days(text)) else None
    part = found.groupdict("")
    hour = int(part["hour"])
    if part["half"]:
        hour = hour % 12 + (12 if part["half"] == "p" else 0) if hour <= 12 else 99
    seconds = float((part.get("second") or "0") + part.get("fraction", "").replace(",", "."))
    time_ms = round((hour * 3600 + int(part.get("minute") or 0) * 60 + seconds) * 1000)
    if (
        time_ms > DAY_MS
        or (part["zone"] and part["zone"] not in _ZONE_MINUTES)
        or int(part["hours"] or 0) > 14
    ):
        return None
    if part["sign"]:
        return Stamp(
            days, time_ms, int(part["sign"] + "60") * (int(part["hours"]) * 60 + int(part["minutes"] or 0))
        )
    return Stamp(days, time_ms, _ZONE_MINUTES[part["zone"]] * 60 if part["zone"] else None)


def _counted(text: str) -> Stamp | None:
    """Unix seconds or milliseconds, or a spreadsheet's count of days that has lost its date format."""
    if re.fullmatch(r"1\d{9}(\.\d+)?|1\d{12}", text):
        time_ms, offset_s = round(float(text) * (1 if len(text.partition(".")[0]) == 13 else 1000)), 0
    elif re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        days = float(text.replace(",", ".")) - _SPREADSHEET_EPOCH_DAYS
        time_ms, offset_s = round(days * 86_400) * 1000, None
    else:
        return None
    return Stamp(_any_order(time_ms // DAY_MS), time_ms % DAY_MS, offset_s)


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[DateOrder, int]:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text))
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text).rstrip(".,"))
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if a in _MONTHS:
        return _any_order(_day(c, a, b))
    if len(a) == 4:
        return _any_order(_day(a, b, c))
    if b in _MONTHS:
        return _any_order(_day(c, b, a))
    days: dict[DateOrder, int | None] = {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}
    return {order: day for order, day in days.items() if day is not None}


def _any_order(day: int | None) -> dict[DateOrder, int]:
    return {} if day is None else {"dmy": day, "mdy": day, "ymd": day}


def _day(year: str, month: str, day: str) -> int | None:
    try:
        y, m, d = int(year), _MONTHS.get(month) or int(month), int(day)
        if len(year) == 2:
            y += 2000 if y < 70 else 1900
        if 1350 <= y < 1500:
            return _solar_hijri_day(y, m, d)
        return dt.date(y, m, d).toordinal() - EPOCH if 1970 <= y < 2200 and len(day) <= 2 else None
    except (ValueError, OverflowError):
        return None


def _solar_hijri_day(year: int, month: int, day: int) -> int | None:
    """Iran's calendar, by the 33-year cycle of leap years, which holds for all the years accepted here."""

    def new_year(y: int) -> int:
        return 365 * y + (8 * y + 21) // 33 - 492_633

    since_1970 = new_year(year) + 30 * (month - 1) + min(month - 1, 6) + day - 1
    exists = 1 <= month <= 12 and 1 <= day <= (31 if month <= 6 else 30) and since_1970 < new_year(year + 1)
    return since_1970 if exists else None
