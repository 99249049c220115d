"""Which past half hours say nothing about a usual day: those in and around events and blackouts."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.relief.slots import AVAILABLE, DAY_SLOTS, SUPPLIED, TAKEN

_NOTABLY_TAKEN = 0.02
# Shares of the homes that have supply at that time on a good day, and at the best of times.
_BLACKOUT_BELOW_USUAL = 0.9
_BLACKOUT_BELOW_BEST = 0.25
_GOOD_DAY_QUANTILE = 0.8
# Homes draw ahead in the hour before a shortage, and catch up in the two after it.
_AHEAD_SLOTS = 2
_REBOUND_SLOTS = 4


def undisturbed_kw(slots: Floats) -> Floats:
    """What was available up to each stage, with NaN in and around every disturbance."""
    struck = (slots[:, TAKEN] > _NOTABLY_TAKEN) | _blacked_out(slots[:, SUPPLIED])
    disturbed = struck.copy()
    for later in range(1, _REBOUND_SLOTS + 1):
        disturbed[later:] |= struck[:-later]
    for earlier in range(1, _AHEAD_SLOTS + 1):
        disturbed[:-earlier] |= struck[earlier:]
    return np.where(disturbed[:, None], np.nan, slots[:, AVAILABLE])


def _blacked_out(supplied: Floats) -> Mask:
    """Meters that fall silent look the same, and spoil a half hour as much.

    Each time of day has its own measure, because a coarse meter shows no current in a sleeping home.
    """
    by_day = np.pad(supplied, (0, -len(supplied) % DAY_SLOTS), constant_values=np.nan).reshape(-1, DAY_SLOTS)
    # Sorting puts NaN last.
    good_day = np.ceil((np.isfinite(by_day).sum(axis=0) - 1) * _GOOD_DAY_QUANTILE).astype(np.intp)
    usual = np.resize(np.sort(by_day, axis=0)[good_day, np.arange(DAY_SLOTS)], len(supplied))
    best = np.nan_to_num(supplied).max()
    blacked_out: Mask = (supplied < usual * _BLACKOUT_BELOW_USUAL) | (supplied <= best * _BLACKOUT_BELOW_BEST)
    return blacked_out
