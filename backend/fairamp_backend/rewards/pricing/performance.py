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
    SUSPECT_READINGS = 64
    TRIPPED = 128
    OTHER_CAP = 256
    # A correction found that the meter was not under the event after all.
    NOT_CONCERNED = 512
    INTERVALS_AWAITED = 1024
    FROM_INTERVALS = 2048
    CAP_UNCONFIRMED = 4096


ESTIMATED = Remark.GAP_BRIDGED | Remark.ENERGY_ESTIMATED | Remark.BASELINE_ESTIMATED | Remark.CAP_UNCONFIRMED
INCOMPLETE = Remark.READINGS_MISSING | Remark.NO_BASELINE | Remark.SUSPECT_READINGS
REMARK_TEXTS = {
    Remark.GAP_BRIDGED: "Estimate: a gap in the readings was filled from the energy counter.",
    Remark.ENERGY_ESTIMATED: "Estimate: some of the energy is not from an unbroken energy counter.",
    Remark.BASELINE_ESTIMATED: "Estimate: the baseline rests on less history than the tariff asks for.",
    Remark.READINGS_MISSING: "Some readings are missing. That time earns nothing until they arrive.",
    Remark.NO_BASELINE: "There are no readings from before the event, so no reduction can be shown.",
    Remark.CAP_IGNORED: "More was drawn above the cap than was given up, so this event earns nothing.",
    Remark.SUSPECT_READINGS: "Some readings were not believable. That time counts for nothing.",
    Remark.TRIPPED: "The supply was cut off for exceeding the cap. That time counts as above it.",
    Remark.OTHER_CAP: "For some of the time, the cap was not caused by this event, and earns nothing.",
    Remark.INTERVALS_AWAITED: "The meter's interval data has not arrived yet, so the figures may change.",
    Remark.FROM_INTERVALS: "Measured from the meter's interval data.",
    Remark.CAP_UNCONFIRMED: (
        "Estimate: the cap was sent, and the meter did not confirm it. "
        "Nothing drawn above it counts against you."
    ),
}


class Performance(NamedTuple):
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
    def from_rows(cls, rows: Sequence[Sequence[float | None]]) -> "Performance":
        """Rows hold the fields in their order, with None for NaN."""
        columns = cls._make(np.array(rows, float).reshape(-1, len(cls._fields)).T)
        return columns._replace(remarks=columns.remarks.astype(np.intp))

    @classmethod
    def nothing(cls, hours: Floats) -> "Performance":
        """Of customers who were asked for nothing, and gave nothing."""
        return cls(
            hours,
            baseline_a=np.zeros(len(hours)),
            reduced_a=np.zeros(len(hours)),
            excess_a=np.zeros(len(hours)),
            withheld_kwh=np.zeros(len(hours)),
            used_kwh=np.full(len(hours), np.nan),
            remarks=np.zeros(len(hours), np.intp),
        )

    def select(self, rows: Ints) -> "Performance":
        return Performance._make(column[rows] for column in self)


class Totals(Struct, frozen=True, gc=False):
    """One customer's season. `hours`, `reduced_ah` and `baseline_ah` are of the events with a reduction."""

    all_hours: float = 0.0
    hours: float = 0.0
    reduced_ah: float = 0.0
    baseline_ah: float = 0.0
    withheld_kwh: float = 0.0
    shortfall_ah: float = 0.0
    remarks: int = 0


class SeasonSums:
    """The totals of many customers, added up event by event."""

    def __init__(self, customers: int) -> None:
        self._all_hours = np.zeros(customers)
        self._hours = np.zeros(customers)
        self._reduced_ah = np.zeros(customers)
        self._baseline_ah = np.zeros(customers)
        self._withheld_kwh = np.zeros(customers)
        self._shortfall_ah = np.zeros(customers)
        self._remarks = np.zeros(customers, np.intp)

    def add(self, customers: Ints, performance: Performance, offer_a: Floats) -> None:
        """One event. A customer comes once for each of their meters, and only volunteers have an offer."""
        concerned, customer = np.unique(customers, return_inverse=True)

        def of_all_meters(amount: Floats) -> Floats:
            return np.bincount(customer, amount, len(concerned)).astype(float)

        hours = np.zeros(len(concerned))
        np.maximum.at(hours, customer, performance.hours)
        reduced_ah = of_all_meters(performance.reduced_a * performance.hours)
        gave = reduced_ah > 0
        self._all_hours[concerned] += hours
        self._hours[concerned] += hours * gave
        self._reduced_ah[concerned] += reduced_ah
        self._baseline_ah[concerned] += of_all_meters(performance.baseline_a * performance.hours) * gave
        self._withheld_kwh[concerned] += of_all_meters(performance.withheld_kwh)
        self._shortfall_ah[concerned] += of_all_meters(performance.shortfall_a(offer_a) * performance.hours)
        np.bitwise_or.at(self._remarks, customers, performance.remarks)

    def __getitem__(self, customer: int) -> Totals:
        return Totals(
            all_hours=self._all_hours.item(customer),
            hours=self._hours.item(customer),
            reduced_ah=self._reduced_ah.item(customer),
            baseline_ah=self._baseline_ah.item(customer),
            withheld_kwh=self._withheld_kwh.item(customer),
            shortfall_ah=self._shortfall_ah.item(customer),
            remarks=self._remarks.item(customer),
        )
