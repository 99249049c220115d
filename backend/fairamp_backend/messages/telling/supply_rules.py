"""When a home hears of its cap. Caps change every few minutes, and most changes are not worth a message."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.messages.kinds import Kind

# A cap matters once the home wants this share of it: one more appliance would take it over.
_MATTERS = 0.8
# Shares of the cap that the home was told.
_MUCH_LOWER, _MUCH_HIGHER = 0.8, 1.5
# More than the figure in a message can lie above its cap.
_ROUNDING_A = 1e-4


@dataclass(frozen=True)
class Homes:
    """By home, as control sees it. `cap_a` is the lowest of its phases', and infinite for none."""

    cap_a: Floats
    # Of its cap, on the phase where that is most. It is estimated where the meter is silent or slow.
    wanted_share: Floats
    # Over the cap, and warned by its gateway; and so for long enough that its relay may open.
    warned: Mask
    persists: Mask
    relay_open: Mask
    locked_out: Mask
    # It has reported since the start, so a relay that seems closed is.
    heard: Mask
    # Its first reading since a start or a take-over is still to come, so what it wants is a guess.
    awaited: Mask
    # Its meter trips by itself, and shows only means, late.
    slow: Mask
    # When its turn in a rotation began, if it is in one.
    turn_began_ms: Floats


@dataclass(frozen=True)
class Told:
    """By home. `cap_a` is NaN for one that has been told nothing, and a time of 0 is never.

    With a cap and a `told_ms` of 0, its last message went stale unsent.
    """

    cap_a: Floats
    told_ms: Floats
    warned_ms: Floats
    cut_ms: Floats
    # When it was last seen with a cap, or dark.
    limited_ms: Floats

    @property
    def knows_of_lockout(self) -> Mask:
        """A lock-out is noted as a warning and a cut at one time, which no other message is."""
        knows: Mask = (self.cut_ms > 0) & (self.warned_ms == self.cut_ms)
        return knows


@dataclass(frozen=True)
class Pace:
    repeat_ms: float
    # The time that a home gets to act on its cap before it is also warned.
    patience_ms: float


def messages_due(homes: Homes, told: Told, ended: Mask, pace: Pace, now_ms: int) -> dict[Kind, Mask]:
    """At most one for each home. `ended` marks those whose limit is over for good."""
    long_ago_ms = now_ms - pace.repeat_ms
    capped, knows = homes.cap_a < np.inf, ~np.isnan(told.cap_a)
    in_rotation = homes.cap_a == 0
    lit = capped & ~in_rotation & ~homes.relay_open

    # Control dates a cap ahead when it adopts one that it does not remember.
    new_turn = in_rotation & (told.cut_ms < homes.turn_began_ms) & (homes.turn_began_ms <= now_ms)
    untold = np.where(homes.locked_out, ~told.knows_of_lockout, told.cut_ms <= long_ago_ms)
    tripped = capped & ~in_rotation & homes.relay_open & untold

    matters = ((homes.wanted_share >= _MATTERS) & ~homes.awaited) | homes.slow
    much_lower = matters & (homes.cap_a < told.cap_a * _MUCH_LOWER)
    much_higher = homes.cap_a > told.cap_a * _MUCH_HIGHER
    # The cap comes first, and a home that acts on it needs no warning.
    has_heard = knows & (told.told_ms > 0)
    had_its_time = has_heard & (told.told_ms <= now_ms - pace.patience_ms)
    at_risk = homes.persists | (homes.warned & had_its_time)
    # One that keeps to the figure that it was told must not be cut for a lower one that it never heard.
    may_warn = (np.maximum(told.warned_ms, told.cut_ms) <= long_ago_ms) | (much_lower & had_its_time)
    # What a slow meter shows is over by the time that it is known.
    warning = lit & at_risk & may_warn & ~homes.slow

    changed = (much_lower | much_higher) & (told.told_ms <= long_ago_ms)
    cap = lit & ~warning & (((matters | homes.warned) & ~has_heard) | changed)
    # A slow meter cuts at its cap unwarned, and may be lit again long before a reading shows that.
    cap |= homes.slow & had_its_time & (homes.cap_a < told.cap_a - _ROUNDING_A) & ~in_rotation & ~tripped

    # While its limit lasts, a cap that was lifted may well come back.
    end = knows & ~capped & ~homes.relay_open & (ended | (told.limited_ms <= long_ago_ms))
    return {Kind.WARNING: warning, Kind.CUT: new_turn | tripped, Kind.CAP: cap, Kind.END: end}
