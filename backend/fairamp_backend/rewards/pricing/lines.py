"""A line for each customer, and what the lines add up to."""

import math
from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct, field

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.rewards.pricing.performance import ESTIMATED, INCOMPLETE, Remark, Totals
from fairamp_backend.rewards.pricing.reward import Reward, Terms, added, summed
from fairamp_backend.rewards.pricing.tariff import Tariff


class Outlier(StrEnum):
    """Why somebody should look at a line before it is posted."""

    LARGE = "large"
    OFFER = "offer"
    BACKDATED = "backdated"


class Line(Struct, frozen=True, gc=False):
    """`reward` is for the whole season, and `due` is what of it earlier entries of the ledger do not hold.

    `meter` is the last that the account held. If it held others too, `meters` has that of each of the terms.
    """

    meter: str
    name: str
    terms: tuple[Terms, ...]
    reward: Reward
    due: Decimal
    totals: Totals = field(name="tally")  # The name under which ledgers store it.
    account: str = ""
    meters: tuple[str, ...] = ()
    outliers: tuple[Outlier, ...] = ()

    @property
    def terms_by_meter(self) -> list[tuple[str, Terms]]:
        return list(zip(self.meters or [self.meter] * len(self.terms), self.terms, strict=True))

    @property
    def all_meters(self) -> list[str]:
        return list(dict.fromkeys(self.meters)) or [self.meter]

    @property
    def customer_class(self) -> CustomerClass:
        """At the end of the season."""
        return self.terms[-1].customer_class

    @property
    def withheld_kwh(self) -> float:
        return round(self.totals.withheld_kwh, 3)

    @property
    def estimated(self) -> bool:
        return self.totals.remarks & ESTIMATED.value != 0

    @property
    def incomplete(self) -> bool:
        return self.totals.remarks & INCOMPLETE.value != 0

    @property
    def awaited(self) -> bool:
        """Interval data for one of its events is still to come."""
        return self.totals.remarks & Remark.INTERVALS_AWAITED.value != 0


class ClassSummary(Struct, frozen=True):
    customers: int
    withheld_kwh: float
    amounts: Reward


class Summary(Struct, frozen=True):
    """`estimated`, `incomplete`, `awaited` and `changed` count customers; the last, those with something due.

    `backdated_by` has the actors whose changes of a closed season's past are among what is due.
    """

    events: int
    hours: float
    customers: int
    estimated: int
    incomplete: int
    changed: int
    withheld_kwh: float
    amounts: Reward
    due: Decimal
    classes: dict[CustomerClass, ClassSummary]
    outliers: int = 0
    backdated_by: tuple[str, ...] = ()
    awaited: int = 0


def summarise(lines: Sequence[Line], event_hours: Sequence[float], tariff: Tariff) -> Summary:
    groups = {kind: [line for line in lines if line.customer_class is kind] for kind in CustomerClass}
    classes = {
        kind: ClassSummary(len(group), _withheld_kwh(group), summed((line.reward for line in group), tariff))
        for kind, group in groups.items()
        if group
    }
    return Summary(
        events=len(event_hours),
        hours=round(math.fsum(event_hours), 6),
        customers=len(lines),
        estimated=sum(line.estimated for line in lines),
        incomplete=sum(line.incomplete for line in lines),
        changed=sum(line.due != 0 for line in lines),
        withheld_kwh=_withheld_kwh(lines),
        amounts=summed((group.amounts for group in classes.values()), tariff),
        due=added((line.due for line in lines), tariff),
        classes=classes,
        awaited=sum(line.awaited for line in lines),
        outliers=sum(bool(line.outliers) for line in lines),
    )


def _withheld_kwh(lines: Sequence[Line]) -> float:
    return round(math.fsum(line.totals.withheld_kwh for line in lines), 3)
