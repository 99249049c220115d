"""An estimate of load that nobody sees grows less likely with time."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats

_HELD_MS = 900_000
_GONE_MS = 3_600_000


def share_left(age_ms: Floats) -> Floats:
    """Whole for a quarter of an hour, as most outages are shorter, and nothing after an hour."""
    return np.clip((_GONE_MS - age_ms) / (_GONE_MS - _HELD_MS), 0, 1)
