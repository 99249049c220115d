"""Queues of legs, one for each slot, laid end to end."""

from fairamp_backend.foundation.arrays import Floats, Ints


def sum_ahead(slot: Ints, values: Floats) -> Floats:
    """For each place in a list that is sorted by slot, the sum of the values ahead of it in its slot."""
    ahead = values.cumsum() - values
    return ahead - ahead[slot.searchsorted(slot)]
