"""Simulated homes' levels by slot, as the telemetry store would give them to a baseline."""

import numpy as np

from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.rewards.measuring.rules.baselines import History, Levels
from fairamp_backend.rewards.measuring.rules.window import slots_between
from fairamp_backend.telemetry.store import SLOT_MS


def history_of(levels: Levels, first_slot_ms: int) -> History:
    """A slot that the end cuts short is left out, as its mean holds what came after the end."""

    def history(homes: Ints, start_ms: int, end_ms: int) -> Levels:
        slots = (start_ms - first_slot_ms) // SLOT_MS + np.arange(slots_between(start_ms, end_ms))
        known = (slots >= 0) & (slots < min(len(levels.capped), (end_ms - first_slot_ms) // SLOT_MS))
        rows = np.where(known, slots, 0)
        values = levels.values[:, rows].take(homes, axis=2)
        values[:, ~known] = np.nan
        return Levels(values, levels.capped[rows].take(homes, axis=1) & known[:, None])

    return history
