"""What the readings tell of the people in a capped home: whether they hold back, and how far."""

import numpy as np

from fairamp_backend.curtailment.memory.state import SHED, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.foundation.arrays import Floats, Mask

# Shares of the cap.
AT_CAP = 0.97
_HOLDING_BACK = 0.5
_OVER_CAP = 1.02
_METER_NOISE_A = 0.05


def exceeds(current_a: Floats, cap_a: Floats) -> Mask:
    return current_a > cap_a * _OVER_CAP + _METER_NOISE_A


def sits_at_cap(state: LegState) -> Mask:
    """A load that sits right at its cap is throttled by it, like a charger, and may want any amount more."""
    close = state.current_a >= AT_CAP * state.shown_cap_a
    return close & ~exceeds(state.current_a, state.shown_cap_a)


def has_yet_to_notice_raise(state: LegState, settings: ControlSettings, now_ms: float) -> Mask:
    return state.raised_ms > now_ms - settings.household_memory_ms


def holds_back(state: LegState, yet_to_notice: Mask) -> Mask:
    """People switch off whole appliances and land well under the cap, still wanting what they had.

    Once they draw much less than it, the load has finished of itself, unless the gateway has shed circuits.
    """
    near_cap = state.current_a >= _HOLDING_BACK * state.shown_cap_a
    shed: Mask = state.supply == SHED
    return (state.wanted_a > state.current_a) & (near_cap | yet_to_notice | shed)


def learn_cap_share(state: LegState, at_cap: Mask, settled: Mask) -> None:
    """How much of its cap a home uses. Those who cut deeper than asked leave room that others can have."""
    steady = settled & (state.shown_cap_a == state.cap_a) & (state.wanted_a > state.cap_a) & (state.cap_a > 0)
    state.cap_share[steady] = np.maximum(state.current_a[steady] / state.cap_a[steady], _HOLDING_BACK)
    state.cap_share[at_cap] = 1


def is_non_compliant(state: LegState, over: Mask, settings: ControlSettings, now_ms: float) -> Mask:
    """Over its cap in readings that span the patience. Its load is planned round, not counted on to fall."""
    state.over_since_ms = np.where(over, np.minimum(state.over_since_ms, now_ms), np.inf)
    return state.read_ms >= state.over_since_ms + settings.patience_ms
