"""The `[messages]` table of the settings file."""

from fairamp_shared.settings import Settings


class MessageSettings(Settings, frozen=True):
    pass
