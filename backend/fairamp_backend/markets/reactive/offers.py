"""OFFERS.csv: each unit's regions of reactive output, and its four prices."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from fairamp_backend.files import TableOptions, read_table
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_shared.errors import InputError

OUT, ABSORBING, PRODUCING, LOST_OPPORTUNITY = range(4)
# Regions are kept this far apart, so that an output alone says which one a unit is in.
APART_MVAR = 0.01
_EDGES = ("q_min_mvar", "q_base_mvar", "q_a_mvar", "q_b_mvar")
_PRICES = ("a0", "m1", "m2", "m3")


@dataclass(frozen=True)
class Offers:
    """In the order of the case's units."""

    q_min: Floats
    q_base: Floats
    q_a: Floats
    q_b: Floats
    a0: Floats
    m1: Floats
    m2: Floats
    m3: Floats

    def region(self, mvar: Floats) -> Ints:
        return np.where(mvar > self.q_a, LOST_OPPORTUNITY, np.where(mvar > 0, PRODUCING, mvar < 0))

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The least and most output, by region and unit. A region that a unit lacks has them crossed."""
        zero = 0 * self.q_min
        low = np.array([zero, self.q_min, np.maximum(self.q_base, APART_MVAR), self.q_a + APART_MVAR])
        return low, np.array([zero, zero - APART_MVAR, self.q_a, self.q_b])


def nearest_within(mvar: Floats, low: Floats, high: Floats) -> Floats:
    """The nearest output that lies in some region, given spans by region."""
    inside = np.minimum(np.maximum(mvar, low), high)
    distance = np.where(low <= high, abs(inside - mvar), np.inf)
    nearest: Floats = inside[distance.argmin(axis=0), np.arange(len(mvar))]
    return nearest


def read_offers(path: Path, case: Case, options: TableOptions | None = None) -> Offers:
    """`unit` is the row of mpc.gen, from 1. Offers of units that are out of service are passed over."""
    table = read_table(path, ("unit", *_EDGES, *_PRICES), ("bus",), options=options)
    row_of: dict[int, int] = {}
    for row, unit in enumerate(table.integers("unit", least=1).tolist()):
        if row_of.setdefault(unit, row) != row:
            table.reject(row, f"unit {unit} is already in row {table.row_number(row_of[unit])}")
    if lacking := [unit for unit in case.units.number.tolist() if unit not in row_of]:
        raise InputError(
            f"{table.name}: has no offer of unit {lacking[0]}, which is in service in {case.name}"
        )
    rows = np.array([row_of[unit] for unit in case.units.number.tolist()])
    buses = case.buses.number[case.units.bus]
    named = table.integers("bus", default=0)[rows]
    for unit in np.flatnonzero((named != 0) & (named != buses))[:1]:
        table.reject(rows[unit], f"in {case.name} this unit is at bus {buses[unit]}")
    edges = np.array([table.numbers(name, least=-1e6, most=1e6)[rows] for name in _EDGES])
    q_min, q_base, q_a, q_b = edges
    in_order = (q_min <= 0) & (q_base >= 0) & (q_base <= q_a) & (q_a <= q_b)
    for unit in np.flatnonzero(~in_order)[:1]:
        table.reject(rows[unit], "it must have q_min <= 0 <= q_base <= q_a <= q_b")
    return Offers(*edges, *(table.numbers(name, least=0, most=1e9)[rows] for name in _PRICES))
