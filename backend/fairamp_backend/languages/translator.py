"""Texts, numbers and times as one language writes them, in one time zone."""

import datetime as dt
import math
from decimal import MAX_PREC, Decimal, localcontext
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from fairamp_backend.languages.catalogue import load_catalogue
from fairamp_backend.languages.marking import PLACEHOLDER
from fairamp_shared.errors import InputError

Value = str | int | float | Decimal

NO_ZONE = "UTC"

_LATIN_DIGITS = "0123456789"
_GREGORIAN, _SOLAR_HIJRI = "gregorian", "solar-hijri"


class Translator:
    """Texts name their values in braces. A value that is a number is written in the language's digits."""

    def __init__(self, language: str, zone: dt.tzinfo, folder: Path | None = None) -> None:
        from babel import Locale

        self.language, self.zone, self.folder = language, zone, folder
        self._catalogue = load_catalogue(language, folder)
        self._locale = Locale.parse(language)
        self.tag = language.replace("_", "-")
        self.name = self._locale.display_name or language
        self.direction = self._locale.text_direction
        digits = self.pgettext("digits", "0123456789")
        self._calendar = self.pgettext("calendar", "gregorian")
        if len(digits) != len(_LATIN_DIGITS):
            raise InputError(f'{language}.po: "{digits}" must be the ten digits from zero to nine')
        if self._calendar not in (_GREGORIAN, _SOLAR_HIJRI):
            raise InputError(f"{language}.po: the calendar must be {_GREGORIAN} or {_SOLAR_HIJRI}")
        self._digits = str.maketrans(_LATIN_DIGITS, digits)
        self._numbering = "latn" if digits == _LATIN_DIGITS else "default"

    def gettext(self, text: str, /, **values: Value) -> str:
        return self._filled(self.wording(text), values)

    def pgettext(self, context: str, text: str, /, **values: Value) -> str:
        return self._filled(self.wording(text, context), values)

    def ngettext(self, one: str, many: str, count: int, /, **values: Value) -> str:
        """`{count}` is among the values."""
        if (forms := self._catalogue.wordings.get((None, one))) is None:
            wording = one if count == 1 else many
        else:
            wording = forms[min(self._catalogue.plural_form(count), len(forms) - 1)]
        return self._filled(wording, {"count": count} | values)

    def wording(self, text: str, context: str | None = None) -> str:
        """With its placeholders still in it."""
        return self._catalogue.wordings.get((context, text), (text,))[0]

    def digits(self, text: str) -> str:
        return text.translate(self._digits)

    def number(self, value: float | Decimal, decimals: int = 1) -> str:
        """Rounded to at most so many decimals, with no zeros at the end."""
        return self._decimal(Decimal(f"{value:z.{decimals}f}"), "#" * decimals)

    def money(self, amount: Decimal) -> str:
        """With exactly the decimals that it has, and no currency."""
        decimals = len(f"{amount:f}".partition(".")[2])
        return self._decimal(amount or amount.copy_abs(), "0" * decimals)

    def listing(self, items: list[str]) -> str:
        """Such as "lights, fridge and television"."""
        if len(items) < 2:
            return "".join(items)
        most = self.pgettext("list", ", ").join(items[:-1])
        return self.pgettext("list", "{most} and {last}", most=most, last=items[-1])

    def local(self, time_ms: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_ms // 1000, self.zone)

    def time(self, time_ms: int) -> str:
        """Such as "18:30". UTC is what holds when no zone is set, and few households' clocks show it."""
        moment = self.local(time_ms)
        time = self.pgettext(
            "time: also {hour12} and {period}",
            "{hour}:{minute}",
            hour=self.digits(f"{moment.hour:02}"),
            minute=self.digits(f"{moment.minute:02}"),
            hour12=moment.hour % 12 or 12,
            period=self._locale.periods["am" if moment.hour < 12 else "pm"],
        )
        return f"{time} {NO_ZONE}" if str(self.zone) == NO_ZONE else time

    def day(self, time_ms: int) -> str:
        """Such as "Sat 19 Dec"."""
        return self.pgettext("day: also {year}", "{weekday} {day} {month}", **self._date(time_ms))

    def date(self, time_ms: int) -> str:
        """Such as "19 Dec 2026"."""
        return self.pgettext("date: also {weekday}", "{day} {month} {year}", **self._date(time_ms))

    def date_time(self, time_ms: int) -> str:
        return self.gettext("{date}, {time}", date=self.date(time_ms), time=self.time(time_ms))

    def when(self, time_ms: int, now_ms: int) -> str:
        """The time alone if it is today's, else with its day."""
        if self.local(time_ms).date() == self.local(now_ms).date():
            return self.time(time_ms)
        return self.gettext("{day} {time}", day=self.day(time_ms), time=self.time(time_ms))

    def duration(self, seconds: float) -> str:
        """Rounded up to whole minutes, and past two days to days."""
        hours, minutes = divmod(max(1, math.ceil(seconds / 60)), 60)
        if hours >= 48:
            return self.ngettext("{count} day", "{count} days", round(hours / 24))
        parts = [self.ngettext("{count} hour", "{count} hours", hours)] if hours else []
        parts += [self.ngettext("{count} minute", "{count} minutes", minutes)] if minutes else []
        return self.listing(parts)

    def _filled(self, wording: str, values: dict[str, Value]) -> str:
        def written(name: str) -> str:
            value = values[name]
            return value if isinstance(value, str) else self.number(value)

        return PLACEHOLDER.sub(lambda found: written(found[1]), wording)

    def _decimal(self, value: Decimal, fraction: str) -> str:
        from babel.numbers import format_decimal

        # The language's own grouping: India's is not by thousands.
        whole = self._locale.decimal_formats[None].pattern.partition(".")[0]
        pattern = f"{whole}.{fraction}" if fraction else whole
        # Babel rounds to the context's precision, and the largest amounts have more digits than the default.
        with localcontext(prec=MAX_PREC):
            written = format_decimal(
                value.copy_abs(), pattern, self._locale, numbering_system=self._numbering
            )
        # The mark keeps the sign on the left in a right-to-left line.
        minus = "\u200e−" if self.direction == "rtl" else "-"
        return (minus if value < 0 else "") + self.digits(written)

    def _date(self, time_ms: int) -> dict[str, str]:
        date = self.local(time_ms).date()
        year, day = date.year, date.day
        month = self._locale.months["format"]["abbreviated"][date.month]
        if self._calendar == _SOLAR_HIJRI:
            from persiantools.jdatetime import JalaliDate

            solar = JalaliDate(date)
            year, day = solar.year, solar.day
            months = self.gettext(
                "Farvardin Ordibehesht Khordad Tir Mordad Shahrivar Mehr Aban Azar Dey Bahman Esfand"
            ).split()
            month = months[solar.month - 1] if len(months) == 12 else self.number(solar.month)
        return {
            "weekday": self._locale.days["format"]["abbreviated"][date.weekday()],
            "day": self.digits(str(day)),
            "month": month,
            "year": self.digits(str(year)),
        }


@cache
def translator_for(language: str, time_zone: str, folder: Path | None = None) -> Translator:
    return Translator(language, ZoneInfo(time_zone), folder)
