"""What the readings tell of a home's supply relay: who opened it, and whether it opens at all."""

import numpy as np

from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.foundation.arrays import Mask

# In turns.
_TRIED_AGAIN_AFTER = 4


def is_open_by_order(state: LegState) -> Mask:
    state.opened_by_order = state.listed | state.in_rotation | (state.opened_by_order & state.relay_open)
    return state.opened_by_order & state.relay_open


def returns_from_strict_trip(state: LegState, settings: ControlSettings, now_ms: float) -> Mask:
    """A strict gateway recloses by its own clock, and the home then takes back all that it had."""
    lit = state.capped & ~state.in_rotation
    by_gateway = lit & state.relay_open & (state.shown_cap_a > 0) & ~state.opened_by_order
    state.tripped_ms[by_gateway] = now_ms
    recently = state.tripped_ms > now_ms - settings.response_s * 1000
    return lit & recently & (state.wanted_a > state.cap_a)


def fails_to_open(state: LegState, over_cap: Mask, settings: ControlSettings, now_ms: float) -> Mask:
    """Its relay should have opened longer ago than any grace lasts: there is none, or it is stuck or spared.

    Choosing that home again would relieve nothing, so it is passed over for a while.
    """
    disobeying = (
        over_cap & ~state.relay_open & (state.listed | (state.in_rotation & (state.shown_cap_a == 0)))
    )
    state.disobeying_since_ms = np.where(disobeying, np.minimum(state.disobeying_since_ms, now_ms), np.inf)
    state.unenforced_ms[state.read_ms >= state.disobeying_since_ms + settings.response_s * 1000] = now_ms
    state.unenforced_ms[state.relay_open] = NEVER
    return state.unenforced_ms > now_ms - _TRIED_AGAIN_AFTER * settings.turn_s * 1000
