"""How often each meter reports, and so when it counts as silent."""

import numpy as np

from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.foundation.arrays import Floats, Ints

LONGEST_PERIOD_S = 900.0
# One reading may be lost, and the next may be late.
PERIODS_TO_SILENCE = 2.5


def silent_after_ms(period_s: Floats, settings: ControlSettings) -> Floats:
    return np.maximum(period_s * (PERIODS_TO_SILENCE * 1000), settings.silent_after_s * 1000)


def learn_period(state: LegState, leg: Ints, time_ms: Floats) -> None:
    """For gateways that do not state theirs. It is the shorter of two intervals, as one may be an outage."""
    learning = ~state.period_stated[leg] & (state.heard_ms[leg] > NEVER)
    leg = leg[learning]
    interval_s = np.minimum((time_ms[learning] - state.heard_ms[leg]) / 1000, LONGEST_PERIOD_S)
    earlier_s = state.last_interval_s[leg]
    state.period_s[leg] = np.where(earlier_s > 0, np.minimum(interval_s, earlier_s), state.period_s[leg])
    state.last_interval_s[leg] = interval_s
