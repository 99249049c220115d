"""Every check on a meter's own readings, in one place. Head meters have more: see `heads`."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.curtailment.validate import rules
from fairamp_backend.curtailment.validate.counter import check_counter
from fairamp_backend.curtailment.validate.history import BELIEVED, History, code
from fairamp_backend.curtailment.validate.persistence import check_persistence
from fairamp_backend.foundation.arrays import Floats, Ints, Mask


class Suspects(NamedTuple):
    """Readings to be marked. `doubt` indexes DOUBTS."""

    leg: Ints
    time_ms: Floats
    doubt: Ints


_NO_SUSPECTS = Suspects(np.zeros(0, np.intp), np.zeros(0), np.zeros(0, np.intp))


class Verdict(NamedTuple):
    """By row of the samples: whether it is believed, why not, and else the current that counts."""

    believed: Mask
    doubt: Ints
    current_a: Floats
    suspects: Suspects


def validate(history: History, samples: Samples, rating_a: Floats) -> Verdict:
    """Judge one new reading of each of some legs, and add them to the history. `rating_a` is by row."""
    leg = samples.leg
    doubt = _doubts(history, samples, rating_a)
    believed = doubt == BELIEVED
    current_a, after_spike = check_persistence(history, samples, believed)
    earlier_ms = history.last_ms[leg]
    history.last_ms[leg] = samples.time_ms
    marked = after_spike | ~believed
    if not marked.any():
        return Verdict(believed, doubt, current_a, _NO_SUSPECTS)

    # A spike is known for one only at the next reading.
    doubt[after_spike] = code(Doubt.SPIKE)
    time_ms = np.where(after_spike, earlier_ms, samples.time_ms)
    suspects = Suspects(leg[marked], time_ms[marked], doubt[marked])
    history.doubt[suspects.leg] = suspects.doubt
    history.doubted_ms[suspects.leg] = samples.time_ms[marked]
    history.doubted_a[leg[~believed]] = samples.current_a[~believed]
    return Verdict(believed, doubt, current_a, suspects)


def _doubts(history: History, samples: Samples, rating_a: Floats) -> Ints:
    """Where several checks fail, the last is named: it is the plainest."""
    doubt = np.full(len(samples.leg), BELIEVED)
    if (evidence := samples.evidence) is not None:
        doubt = check_counter(history, samples, evidence)
        doubt[rules.frozen(history, samples, evidence)] = code(Doubt.FROZEN)
        doubt[rules.power_disagrees(evidence)] = code(Doubt.POWER_DISAGREES)
        doubt[rules.direction_in_doubt(evidence)] = code(Doubt.DIRECTION)
    doubt[rules.over_rating(samples.current_a, rating_a)] = code(Doubt.OVER_RATING)
    return doubt
