"""What an installation may tune in the control loop."""

from typing import Annotated, Literal

from msgspec import Meta

from fairamp_shared.settings import Settings
from fairamp_shared.wire import MAX_CAP_LIFE_MS

_Seconds = Annotated[float, Meta(gt=0, le=86_400)]


class ControlSettings(Settings, frozen=True):
    # A meter whose newest reading is older than this is silent. One that reports less often gets longer.
    silent_after_s: _Seconds = 35.0
    # A changed cap stands at least this long before it is raised.
    settle_s: _Seconds = 60.0
    # The time that a home has to meet its cap. Keep it a little above the gateways' grace.
    response_s: _Seconds = 90.0
    # Caps are lifted at random moments within this span.
    release_s: _Seconds = 120.0
    # One turn in the dark, when the floors alone exceed the supply.
    turn_s: _Seconds = 900.0
    # A cap lapses this long after it was last renewed.
    cap_life_s: Annotated[float, Meta(ge=3, le=MAX_CAP_LIFE_MS / 1000)] = 300.0
    # The share of each limit that is always left unused, on top of what the loop keeps for moving load.
    margin: Annotated[float, Meta(ge=0, le=0.5)] = 0.002
    # Converts kilowatts where meters report no power.
    voltage_v: Annotated[float, Meta(ge=50, le=1_000_000)] = 230.0
    volunteers_under_ceiling: bool = False
    # Whether a home that stays over its cap is cut only while a limit is exceeded, or always.
    tripping: Literal["when_needed", "strict"] = "when_needed"

    @property
    def patience_ms(self) -> float:
        """How long a home may exceed its cap, or a node its limit, before the controller acts on that."""
        return self.response_s * 1000 / 3

    @property
    def household_memory_ms(self) -> float:
        """How long most households take to notice a higher cap, and how long hidden demand is remembered."""
        return self.response_s * 1000 * 2
