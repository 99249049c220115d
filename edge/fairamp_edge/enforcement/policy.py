"""The rules under which one home's cap is enforced."""

from enum import Enum
from typing import Annotated

from msgspec import Meta, Struct

from fairamp_shared.settings import Settings

_Seconds = Annotated[float, Meta(ge=0, le=86_400)]
# No setting may make one trip last longer than four hours.
_DarkSeconds = Annotated[float, Meta(ge=0, le=14_400)]


class Tripping(Enum):
    """Whether a home's supply may open for exceeding its cap. A cap of 0 opens it regardless."""

    # Any overload that outlasts its grace opens it, for a pause or a lock-out.
    STRICT = "strict"
    # The backend lists the home: such an overload opens it, until the home is no longer listed.
    ALLOWED = "allowed"
    # The backend does not list the home: it is only warned, and its circuits shed.
    FORBIDDEN = "forbidden"


class Timing(Settings, frozen=True):
    """The `[enforcement]` table. deploy/gateway.toml explains each key."""

    tolerance_a: Annotated[float, Meta(ge=0, le=100)] = 0.1
    inrush_s: _Seconds = 5.0
    grace_s: _Seconds = 60.0
    shed_s: _Seconds = 10.0
    circuit_rest_s: _Seconds = 300.0
    circuit_retry_s: _Seconds = 1800.0
    reclose_s: _DarkSeconds = 30.0
    chances: Annotated[int, Meta(ge=0, le=1000)] = 4
    lockout_s: _DarkSeconds = 1800.0
    forgive_s: _Seconds = 3600.0
    restore_s: Annotated[float, Meta(ge=0, le=900)] = 30.0
    stale_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0
    openings_per_day: Annotated[int, Meta(ge=0, le=1000)] = 48
    # No setting may keep a home dark for more than eight hours, or give it under ten minutes afterwards.
    longest_dark_s: Annotated[float, Meta(ge=60, le=28_800)] = 14_400.0
    respite_s: Annotated[float, Meta(ge=600, le=86_400)] = 3600.0


class Policy(Struct, frozen=True):
    timing: Timing = Timing()
    protected: bool = False
    has_relay: bool = True
    # The meter trips by itself at a threshold that is the same on every phase.
    own_limiter: bool = False
    # Each sheddable circuit's phase, counted from 0, least important circuit first. None is every phase.
    circuit_phases: tuple[int | None, ...] = ()
    # The home is owed supply: an open relay closes, and none opens, whatever the cap.
    must_stay_lit: bool = False
