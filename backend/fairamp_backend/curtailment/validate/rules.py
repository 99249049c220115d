"""The checks that need only one reading, or one and its predecessor. Each says which rows fail it."""

import numpy as np

from fairamp_backend.curtailment.measure.readings import Evidence, Samples
from fairamp_backend.curtailment.validate.history import History
from fairamp_backend.foundation.arrays import Floats, Mask

# A fuse carries about one and a half times its rating for an hour. More than that cannot last.
FUSE_OVERLOAD = 1.5
# No low-voltage service is larger. It stands in for a rating that nobody has stated.
LARGEST_SERVICE_A = 2000.0

_LEAST_POWER_FACTOR = 0.4
_METER_ERROR = 1.25
# Current and power are not read at one instant, and small loads have any power factor.
_POWER_SLACK_VA = 1500.0

_FROZEN_AFTER_MS = 600_000
_IDLE_A = 1.0


def over_rating(current_a: Floats, rating_a: Floats) -> Mask:
    """More than the service could carry, in either direction."""
    return np.abs(current_a) > rating_a * FUSE_OVERLOAD


def power_disagrees(evidence: Evidence) -> Mask:
    """Real power cannot exceed volts times amperes, and no home's is a small fraction of that."""
    power_w = np.abs(evidence.power_w)
    too_high = power_w > evidence.gross_va * _METER_ERROR + _POWER_SLACK_VA
    too_low = power_w / _LEAST_POWER_FACTOR + _POWER_SLACK_VA < np.abs(evidence.net_va)
    return too_high | too_low


def direction_in_doubt(evidence: Evidence) -> Mask:
    """The gateway cannot tell import from export, or the currents say export while the power says import.

    The opposite is no fault: many meters give their currents without a sign.
    """
    contradicted = (evidence.net_va < -_POWER_SLACK_VA) & (evidence.power_w > _POWER_SLACK_VA)
    return (evidence.direction_unsure > 0) | contradicted


def frozen(history: History, samples: Samples, evidence: Evidence) -> Mask:
    """Under load, a live meter's voltage wanders and its counter runs. A bare current may stand still."""
    leg = samples.leg
    others = (evidence.power_w, evidence.voltage_v, evidence.import_wh, evidence.export_wh)
    fingerprint = samples.current_a + sum(np.nan_to_num(values) for values in others)
    should_move = ~np.isnan(evidence.voltage_v) | ~np.isnan(evidence.import_wh)
    should_move &= np.abs(samples.current_a) > _IDLE_A
    unchanged = should_move & (fingerprint == history.fingerprint[leg])
    since_ms = np.where(unchanged, history.unchanged_since_ms[leg], samples.time_ms)
    history.fingerprint[leg] = fingerprint
    history.unchanged_since_ms[leg] = since_ms
    return samples.time_ms - since_ms >= _FROZEN_AFTER_MS
