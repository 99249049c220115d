"""The `[locale]` table of the settings file."""

import datetime as dt
from functools import cache
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta

from fairamp_backend.languages.catalogue import language_codes
from fairamp_backend.languages.translator import NO_ZONE, Translator, translator_for
from fairamp_shared.settings import Settings

# A catalogue is read once, so one that appears later must wait for a restart too.
_languages = cache(language_codes)


class LocaleSettings(Settings, frozen=True):
    """How the utility's households read times and write phone numbers.

    `phone_region` is the country of numbers that are written without one. `catalogues` is a folder of
    the utility's own `.po` files.
    """

    time_zone: str = NO_ZONE
    language: str = "en"
    phone_region: str | None = None
    catalogues: Path | None = None
    weekend: tuple[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], ...] = ("sat", "sun")
    holidays: Annotated[tuple[dt.date, ...], Meta(max_length=500)] = ()

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'time_zone: "{self.time_zone}" is no time zone, such as "Asia/Tehran"'
            ) from None
        if self.catalogues is not None:
            if not self.catalogues.is_dir():
                raise ValueError(f"catalogues: {self.catalogues} is no folder")
            # A fault in a catalogue must stop the start, and not the first warning of an event.
            for language in self.languages:
                self.translator(language)
        if self.language not in self.languages:
            raise ValueError(f'language: "{self.language}" is not one of {", ".join(self.languages)}')
        if self.phone_region is not None:
            from phonenumbers import SUPPORTED_REGIONS

            if self.phone_region not in SUPPORTED_REGIONS:
                raise ValueError(
                    f'phone_region: "{self.phone_region}" is no country code, such as "IR" or "ZA"'
                )

    @property
    def languages(self) -> tuple[str, ...]:
        return _languages(self.catalogues)

    def translator(self, language: str | None = None) -> Translator:
        """The utility's own language stands in for none, and for one whose catalogue has gone."""
        known = language if language in self.languages else None
        return translator_for(known or self.language, self.time_zone, self.catalogues)
