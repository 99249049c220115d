"""What validation remembers of each leg's earlier readings. A restart forgets it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from fairamp_backend.curtailment.memory.columns import ByLeg
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.foundation.arrays import Floats, Ints

DOUBTS = tuple(Doubt)
BELIEVED = -1


def code(doubt: Doubt) -> int:
    return DOUBTS.index(doubt)


@dataclass(slots=True)
class History(ByLeg):
    last_ms: Annotated[Floats, NEVER]
    # The latest doubt, as an index of DOUBTS; the reading that raised it; and that reading's current.
    doubt: Annotated[Ints, BELIEVED]
    doubted_ms: Annotated[Floats, NEVER]
    doubted_a: Annotated[Floats, 0.0]

    # The last level that was believed, and a jump from it that waits for a second reading.
    level_a: Annotated[Floats, np.nan]
    jump_a: Annotated[Floats, np.nan]

    # All the values of the last reading in one number, and since when that has stood still.
    fingerprint: Annotated[Floats, np.nan]
    unchanged_since_ms: Annotated[Floats, np.inf]

    # The energy counter against the power, since they were last compared.
    power_w: Annotated[Floats, np.nan]
    counter_wh: Annotated[Floats, np.nan]
    counted_wh: Annotated[Floats, 0.0]
    expected_wh: Annotated[Floats, 0.0]
    uncertain_wh: Annotated[Floats, 0.0]
    disagreed_since_ms: Annotated[Floats, np.inf]
    counter_doubt: Annotated[Ints, BELIEVED]
