"""The `[slow]` table. deploy/gateway.toml explains each key."""

from typing import Annotated

from msgspec import Meta

from fairamp_shared.settings import Settings
from fairamp_shared.wire import MAX_CAP_LIFE_MS, MAX_SLOW_S

# A cap must outlast its own journey and that of its renewal, with time to spare.
_LEAST_JOURNEYS_IN_A_CAP = 4


class SlowSettings(Settings, frozen=True):
    report_s: Annotated[float, Meta(ge=1, le=MAX_SLOW_S)] = 900.0
    command_s: Annotated[float, Meta(ge=0.1, le=MAX_SLOW_S)] = 180.0
    # For each meter, on average over the gateway's meters.
    commands_per_hour: Annotated[float, Meta(ge=1, le=36_000)] = 6.0
    cap_s: Annotated[float, Meta(ge=1, le=MAX_CAP_LIFE_MS / 1000)] = 3600.0

    def __post_init__(self) -> None:
        if self.cap_s < _LEAST_JOURNEYS_IN_A_CAP * self.command_s:
            raise ValueError(f'"cap_s" must be at least {_LEAST_JOURNEYS_IN_A_CAP} times "command_s"')
        if self.commands_per_hour * self.cap_s < 2 * 3600:
            raise ValueError('"commands_per_hour" must allow two commands in each "cap_s", or caps lapse')

    @property
    def renew_before_s(self) -> float:
        """Time for a renewal to land, and half as much again for it to wait in the queue."""
        return 1.5 * self.command_s

    @property
    def dark_s(self) -> float:
        """A disconnection ends by itself sooner than other caps: after a turn in the dark, and a little."""
        return max(self.cap_s / 3, _LEAST_JOURNEYS_IN_A_CAP * self.command_s)
