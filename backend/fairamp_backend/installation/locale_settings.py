"""The `[locale]` table of the settings file."""

from fairamp_shared.settings import Settings


class LocaleSettings(Settings, frozen=True):
    """How the utility's households read times and write phone numbers."""

    time_zone: str = "UTC"
    language: str = "en"
