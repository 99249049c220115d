"""The parts of a network that no branch joins."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fairamp_backend.foundation.arrays import Ints, Mask


def find_islands(buses: int, start: Ints, end: Ints) -> Ints:
    """Each bus's island, counted from 0."""
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    island: Ints = connected_components(graph, directed=False)[1].astype(np.intp)
    return island


def in_island_with(island: Ints, marked: Mask) -> Mask:
    """For each bus, whether any bus of its island is marked."""
    return np.isin(island, island[marked])


def choose_slacks(island: Ints, is_reference: Mask, unit_bus: Ints) -> Ints:
    """For each island, its first reference bus with a unit; else its first unit's bus; else its first bus."""
    buses = np.arange(len(island))
    candidates = np.concatenate([buses[is_reference & np.isin(buses, unit_bus)], unit_bus, buses])
    _, first = np.unique(island[candidates], return_index=True)
    return candidates[first]


def list_buses(numbers: Ints) -> str:
    more = f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else ""
    return f"bus {', '.join(map(str, numbers[:10]))}{more}"
