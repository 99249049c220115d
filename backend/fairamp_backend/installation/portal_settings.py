"""The `[portal]` table of the settings file."""

from fairamp_shared.settings import Settings


class PortalSettings(Settings, frozen=True):
    pass
