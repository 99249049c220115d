"""What a planned event would cost, from the figures of its preview."""

import math
from decimal import Decimal
from typing import NamedTuple

from fairamp_backend.rewards.pricing.reward import MONEY, exact, rounded
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind


class PlannedReduction(NamedTuple):
    """Amperes are summed over the phases."""

    hours: float
    load_a: float
    reduced_a: float
    reduced_kw: float


class Estimate(NamedTuple):
    """`basis` is a sentence for the operator."""

    amount: Decimal | None
    currency: str
    basis: str


def cost_of(plan: PlannedReduction, tariff: Tariff, earlier_hours: float) -> Estimate:
    """Participation only: readiness is owed whether or not there is an event."""
    if tariff.kind is TariffKind.PER_KWH:
        quantity, price = plan.reduced_kw * plan.hours, tariff.price_per_kwh
        basis = f"{quantity:,.1f} kWh withheld, if the load stays as it is now."
    else:
        share = plan.hours / (plan.hours + earlier_hours)
        alpha = plan.reduced_a / max(plan.load_a, plan.reduced_a, 1e-9)
        quantity, price = plan.reduced_a * (alpha + math.e) * share, tariff.price_per_a
        basis = (
            "This tariff pays for the season's mean reduction. Were all its events like this one, "
            f"this one's part would be {share:.0%}, by its hours."
        )
    return Estimate(rounded(MONEY.multiply(exact(quantity), price), tariff), tariff.currency, basis)
