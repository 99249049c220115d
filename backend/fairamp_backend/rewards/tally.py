"""What customers gave in each event, added up over a season."""

from collections.abc import Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fairamp_backend.foundation.arrays import Floats, Ints


class Remark(IntFlag):
    """Why a figure is not simply measured. The values are stored."""

    GAP_BRIDGED = 1
    ENERGY_ESTIMATED = 2
    BASELINE_ESTIMATED = 4
    READINGS_MISSING = 8
    NO_BASELINE = 16
    CAP_IGNORED = 32


ESTIMATED = Remark.GAP_BRIDGED | Remark.ENERGY_ESTIMATED | Remark.BASELINE_ESTIMATED
INCOMPLETE = Remark.READINGS_MISSING | Remark.NO_BASELINE
REMARK_TEXTS = {
    Remark.GAP_BRIDGED: "Estimate: a gap in the readings was filled from the energy counter.",
    Remark.ENERGY_ESTIMATED: "Estimate: some of the energy is not from an unbroken energy counter.",
    Remark.BASELINE_ESTIMATED: "Estimate: the baseline rests on less history than the tariff asks for.",
    Remark.READINGS_MISSING: "Some readings are missing. That time earns nothing until they arrive.",
    Remark.NO_BASELINE: "There are no readings from before the event, so no reduction can be shown.",
    Remark.CAP_IGNORED: "More was drawn above the cap than was given up, so this event earns nothing.",
}


class Shares(NamedTuple):
    """Customers' parts in one event. Currents are means over the hours; `used_kwh` is NaN if unknown."""

    hours: Floats
    baseline_a: Floats
    reduced_a: Floats
    excess_a: Floats
    withheld_kwh: Floats
    used_kwh: Floats
    remarks: Ints

    def shortfall_a(self, offer_a: Floats) -> Floats:
        """The part of an offer that the home had no load to drop for, and what it drew above its cap."""
        known = self.remarks & Remark.NO_BASELINE.value == 0
        lacking_a = np.maximum(offer_a - self.baseline_a, 0) * known
        shortfall_a: Floats = np.minimum(offer_a, lacking_a + self.excess_a)
        return shortfall_a

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float | None]]) -> "Shares":
        """Rows hold the fields in their order, with None for NaN."""
        table = np.array(rows, float).reshape(-1, len(cls._fields)).T
        return cls._make([*table[:-1], table[-1].astype(np.intp)])

    def select(self, rows: Ints) -> "Shares":
        return Shares._make(column[rows] for column in self)


class Tally(Struct, frozen=True, gc=False):
    """One customer's season. `hours`, `reduced_ah` and `baseline_ah` are of the events with a reduction."""

    all_hours: float = 0.0
    hours: float = 0.0
    reduced_ah: float = 0.0
    baseline_ah: float = 0.0
    withheld_kwh: float = 0.0
    shortfall_ah: float = 0.0
    remarks: int = 0


class Tallies:
    def __init__(self, customers: int) -> None:
        self._sums = np.zeros((6, customers))
        self._remarks = np.zeros(customers, np.intp)

    def add(self, customers: Ints, shares: Shares, offer_a: Floats) -> None:
        """One event. No customer comes twice in it, and only volunteers have an offer."""
        hours = shares.hours * (shares.reduced_a > 0)
        self._sums[:, customers] += [
            shares.hours,
            hours,
            shares.reduced_a * hours,
            shares.baseline_a * hours,
            shares.withheld_kwh,
            shares.shortfall_a(offer_a) * shares.hours,
        ]
        self._remarks[customers] |= shares.remarks

    def __getitem__(self, customer: int) -> Tally:
        values = [*self._sums[:, customer].tolist(), int(self._remarks[customer])]
        return Tally(*values)
