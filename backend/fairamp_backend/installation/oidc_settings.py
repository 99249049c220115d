"""The `[oidc]` table of the settings file."""

from fairamp_shared.settings import Settings


class OidcSettings(Settings, frozen=True):
    pass
