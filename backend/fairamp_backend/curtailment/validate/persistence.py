"""A great jump in current counts in full only when the next reading shows it too."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import OPEN
from fairamp_backend.curtailment.validate.history import History
from fairamp_backend.foundation.arrays import Floats, Mask

# More than any one appliance draws.
_GREAT_JUMP_A = 50.0
# Between readings further apart, a real load may well come and go.
_LONGEST_GAP_MS = 60_000


class Persistence(NamedTuple):
    """By row: the current that counts, and whether the leg's reading before this one was a spike."""

    current_a: Floats
    after_spike: Mask


def check_persistence(history: History, samples: Samples, believed: Mask) -> Persistence:
    leg = samples.leg
    level_a = history.level_a[leg]
    # Large customers and feeders make large steps, so they may double.
    bound_a = level_a + np.maximum(level_a, _GREAT_JUMP_A)
    jumped = believed & (samples.current_a > bound_a)
    was_waiting = ~np.isnan(history.jump_a[leg])
    waiting = jumped & ~was_waiting
    # When a relay closes, everything comes on at once, so a dark home has no level to jump from.
    settled_a = np.where(samples.supply >= OPEN, np.nan, np.maximum(samples.current_a, 0))
    history.level_a[leg] = np.where(believed & ~waiting, settled_a, level_a)
    if not (jumped | was_waiting).any():
        return Persistence(samples.current_a, was_waiting)

    fell_back = was_waiting & believed & (samples.current_a < level_a + _GREAT_JUMP_A / 2)
    soon = samples.time_ms - history.last_ms[leg] <= _LONGEST_GAP_MS
    after_spike = fell_back & soon
    history.doubted_a[leg[after_spike]] = history.jump_a[leg[after_spike]]
    history.jump_a[leg] = np.where(waiting, samples.current_a, np.nan)
    return Persistence(np.where(waiting, bound_a, samples.current_a), after_spike)
