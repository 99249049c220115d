"""Learning from cap sets who is on life support. Protection is easy to gain and hard to lose."""

from collections.abc import Collection

from fairamp_edge.storage.safeguards import Protection
from fairamp_shared.wire import CapSet


def extended(known: Protection, cap_set: CapSet, meters: Collection[str]) -> Protection:
    """A set can begin a protection though it has expired, or the time is not yet known."""
    if cap_set.protected is None:
        return known
    return _changed_to({*known.meters, *cap_set.protected}, known, cap_set, meters)


def replaced(known: Protection, cap_set: CapSet, meters: Collection[str]) -> Protection:
    """Only a set that has come into force can end one."""
    if cap_set.protected is None:
        return known
    return _changed_to(set(cap_set.protected), known, cap_set, meters)


def _changed_to(named: set[str], known: Protection, cap_set: CapSet, meters: Collection[str]) -> Protection:
    protected = tuple(sorted(named.intersection(meters)))
    if protected == known.meters or cap_set.rank < known.rank:
        return known
    return Protection(protected, cap_set.rank)
