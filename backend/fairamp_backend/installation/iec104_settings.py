"""The `[iec104]` table of the settings file."""

from fairamp_shared.settings import Settings


class Iec104Settings(Settings, frozen=True):
    pass
