"""The reasons of many legs' caps. Caps that were set together share one object, which is looked at once."""

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.results import Reason
from fairamp_backend.foundation.arrays import Ints, Mask


def distinct_reasons(reasons: NDArray[np.object_]) -> tuple[list[Reason | None], Ints]:
    """In the order in which they first occur, and each leg's place among them.

    Pass a copy, such as a mask selects, if another thread may change the array.
    """
    # An array of objects holds their addresses, and these sort without the interpreter.
    addresses = np.frombuffer(reasons.tobytes(), np.uintp)
    objects = np.unique(addresses)
    which = objects.searchsorted(addresses)
    firsts = np.full(len(objects), len(reasons))
    np.minimum.at(firsts, which, np.arange(len(reasons)))
    places = {reason: place for place, reason in enumerate(dict.fromkeys(reasons[np.sort(firsts)].tolist()))}
    return list(places), np.array([places[reason] for reason in reasons[firsts].tolist()], np.intp)[which]


def are_of_event(reasons: NDArray[np.object_], event: str) -> Mask:
    distinct, place = distinct_reasons(reasons)
    return np.array([each is not None and each.event == event for each in distinct], dtype=bool)[place]
