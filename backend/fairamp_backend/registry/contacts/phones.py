"""Phone numbers and mail addresses as people type them. No error quotes one."""

import re
import unicodedata
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from fairamp_backend.files.spelling import ascii_digits, clean_cell
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry.contacts.schema import MAX_EMAIL_LENGTH
from fairamp_shared.errors import InputError

if TYPE_CHECKING:
    from phonenumbers import PhoneNumber

_ROUNDED = "was rounded by a spreadsheet; format the column as text and enter the numbers again"
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d+))?[eE]\+?(\d\d?)")
_PUNCTUATION = re.compile(r"[\s()\[\]./\-\u2010-\u2015\u2212\u200c\u200d]")
_THOUSANDS = re.compile(r"\d{1,3}(?:[,\u066c'’]\d{3})+")
# A spreadsheet shows a number of this many digits as 9.89121E+11, and saves it so.
_SHOWN_ROUNDED, _DIGITS_SHOWN = 12, 6
# Hardly any country's own numbers are as long, so such a one begins with its country's code.
_SURELY_INTERNATIONAL = 12
# Plain enough to stay one recipient in any address that it is put into.
_EMAIL = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+'-]*@(?:[A-Za-z0-9][A-Za-z0-9-]*\.)+[A-Za-z][A-Za-z0-9-]+")


class NoCountryError(InputError):
    pass


class Phone(NamedTuple):
    """`doubt` tells why an SMS may not reach it."""

    e164: str
    doubt: str | None = None


def phone_region(locale: LocaleSettings) -> str | None:
    """As set, or else the country of the utility's time zone."""
    return locale.phone_region or _country_of(locale.time_zone)


def read_phone(typed: str, region: str | None) -> Phone:
    """Raises InputError with what is wrong with it, to follow the word "phone"."""
    import phonenumbers
    from phonenumbers import PhoneNumberType as Type

    digits = _digits(typed)
    readings = [(digits, None)] if digits.startswith("+") else _readings(digits, region)
    numbers = [number for text, where in readings if (number := _parsed(text, where)) is not None]
    for number in numbers:
        kind = phonenumbers.number_type(number)
        if kind in (Type.PREMIUM_RATE, Type.SHARED_COST, Type.TOLL_FREE):
            raise InputError("is a service number, not a household's")
        if kind != Type.UNKNOWN:
            return Phone(_e164(number), "is a landline" if kind == Type.FIXED_LINE else None)
    # Ranges are opened faster than libraries learn of them.
    if digits.startswith("+") and numbers and _is_as_long_as_a_mobile(numbers[0]):
        return Phone(_e164(numbers[0]), "is in no range that is known to be in use")
    if region is None and not digits.startswith(("+", "00")):
        raise NoCountryError(
            "names no country; begin it with + and the country code, or set locale.phone_region"
        )
    raise InputError("is not a number that can be dialled; check it for a missing or extra digit")


def calling_code(typed: str) -> int | None:
    """Of a number that is written with its country's. It is quick, and does not check the rest."""
    from phonenumbers import COUNTRY_CODE_TO_REGION_CODE

    try:
        start = re.match(r"(?:\+|00)([1-9]\d\d)", _digits(typed))
    except InputError:
        return None
    # No code begins with another.
    codes = [int(start[1][:length]) for length in (1, 2, 3)] if start else []
    return next((code for code in codes if code in COUNTRY_CODE_TO_REGION_CODE), None)


def read_email(typed: str) -> str:
    """Raises InputError with what is wrong with it, to follow the word "email"."""
    address = clean_cell(typed).removeprefix("mailto:")
    if len(address) > MAX_EMAIL_LENGTH or not _EMAIL.fullmatch(address):
        raise InputError("is not one address like name@example.org")
    name, _, domain = address.partition("@")
    return f"{name}@{domain.lower()}"


def _digits(typed: str) -> str:
    """With + before them, if it had one."""
    text = unicodedata.normalize("NFKC", ascii_digits(clean_cell(typed)))
    text = re.sub(r"^(?:tel:|['’=])", "", text, flags=re.IGNORECASE).replace("\u066b", ".")
    if scientific := _SCIENTIFIC.fullmatch(text):
        if len(scientific[1] or "") != int(scientific[2]):
            raise InputError(_ROUNDED)
        return f"{Decimal(text.replace(',', '.')):f}"
    if whole := re.fullmatch(r"(\d{7,})[.,]0+", text):
        text = whole[1]
    if re.fullmatch(r"-\d+", text):
        raise InputError("was worked out as a sum by a spreadsheet; format the column as text")
    if _THOUSANDS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    digits = _PUNCTUATION.sub("", text)
    # In right-to-left text, the plus is typed last so that it shows on the left.
    if digits.endswith("+") and digits == text:
        digits = f"+{digits[:-1]}"
    if not re.fullmatch(r"\+?[0-9]{4,19}", digits):
        raise InputError("must be one number, with no words and no extension")
    if digits[0] not in "+0" and len(digits) >= _SHOWN_ROUNDED and not digits[_DIGITS_SHOWN:].strip("0"):
        raise InputError(_ROUNDED)
    return digits


def _readings(digits: str, region: str | None) -> list[tuple[str, str | None]]:
    """The likeliest first. A spreadsheet drops both a leading zero and a plus."""
    readings: list[tuple[str, str | None]] = [] if region is None else [(digits, region)]
    if digits.startswith("00"):
        readings.append((f"+{digits[2:]}", None))
    elif region is None and len(digits) >= _SURELY_INTERNATIONAL:
        # With a region, this would take a number with digits too many for some other country's.
        readings.append((f"+{digits}", None))
    return readings


def _parsed(text: str, region: str | None) -> "PhoneNumber | None":
    import phonenumbers

    try:
        return phonenumbers.parse(text, region)
    except phonenumbers.NumberParseException:
        return None


def _is_as_long_as_a_mobile(number: "PhoneNumber") -> bool:
    import phonenumbers

    verdict = phonenumbers.is_possible_number_for_type_with_reason(
        number, phonenumbers.PhoneNumberType.MOBILE
    )
    fits = verdict == phonenumbers.ValidationResult.IS_POSSIBLE
    return fits and not number.italian_leading_zero and len(_e164(number)) <= len("+") + 15


def _e164(number: "PhoneNumber") -> str:
    import phonenumbers

    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


@cache
def _country_of(time_zone: str) -> str | None:
    for line in files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8").splitlines():
        country, _, rest = line.partition("\t")
        if not line.startswith("#") and time_zone in rest.split("\t"):
            return country
    return None
