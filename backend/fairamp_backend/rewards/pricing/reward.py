"""A tariff applied to one customer's season."""

import decimal
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.rewards.pricing.performance import Totals
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind

ZERO = Decimal(0)
# Enough digits that no sum of the largest amounts allowed is ever rounded.
MONEY = decimal.Context(prec=50, rounding=decimal.ROUND_HALF_UP)


class Terms(Struct, frozen=True, gc=False):
    """Held for `share` of the season. The offer is summed over the phases, and only a volunteer has one."""

    customer_class: CustomerClass
    offer_a: float
    share: float = 1.0
    from_ms: int | None = None
    until_ms: int | None = None

    @classmethod
    def of(cls, customer: Customer) -> "Terms":
        """For a whole season."""
        volunteer = customer.customer_class is CustomerClass.VOLUNTEER
        return cls(customer.customer_class, customer.offer_a * len(customer.phases) * volunteer)


class Reward(Struct, frozen=True, gc=False):
    """Each part is rounded once, and the total is exactly their sum. Below zero, the customer owes."""

    readiness: Decimal
    participation: Decimal
    penalty: Decimal
    surcharge: Decimal
    total: Decimal


class Factors(Struct, frozen=True):
    """Those of the published formula."""

    mean_reduced_a: Decimal
    alpha: Decimal
    beta: Decimal


def reward(tariff: Tariff, terms: Sequence[Terms], totals: Totals) -> Reward:
    with decimal.localcontext(MONEY):
        offered_a = sum((exact(t.offer_a) * exact(t.share) for t in terms), ZERO)
        sensitive = sum((exact(t.share) for t in terms if t.customer_class is CustomerClass.SENSITIVE), ZERO)
        if tariff.kind is TariffKind.PER_KWH:
            participation = exact(totals.withheld_kwh) * tariff.price_per_kwh
        elif (found := factors(totals)) is not None:
            participation = found.mean_reduced_a * (found.alpha + found.beta) * tariff.price_per_a
        else:
            participation = ZERO
        readiness = rounded(offered_a * tariff.price_per_a, tariff)
        participation = rounded(participation, tariff)
        penalty = rounded(mean_shortfall_a(totals) * tariff.penalty_per_a, tariff)
        surcharge = rounded(sensitive * tariff.surcharge, tariff)
        return Reward(
            readiness, participation, penalty, surcharge, readiness + participation - penalty - surcharge
        )


def factors(totals: Totals) -> Factors | None:
    """None for a customer who gave nothing."""
    if totals.reduced_ah <= 0:
        return None
    reduced_ah, hours = exact(totals.reduced_ah), exact(totals.hours)
    return Factors(
        reduced_ah / hours, reduced_ah / exact(totals.baseline_ah), _exp(hours / exact(totals.all_hours))
    )


def mean_shortfall_a(totals: Totals) -> Decimal:
    return exact(totals.shortfall_ah) / exact(totals.all_hours) if totals.shortfall_ah > 0 else ZERO


def summed(rewards: Iterable[Reward], tariff: Tariff) -> Reward:
    rewards = list(rewards)
    return Reward(*(added((getattr(r, part) for r in rewards), tariff) for part in Reward.__struct_fields__))


def added(amounts: Iterable[Decimal], tariff: Tariff) -> Decimal:
    with decimal.localcontext(MONEY):
        return sum(amounts, rounded(ZERO, tariff))


def rounded(amount: Decimal, tariff: Tariff) -> Decimal:
    """Halves go up. `plus` turns the zero of a price written as -0 into a plain one."""
    return MONEY.plus(amount.quantize(Decimal(1).scaleb(-tariff.decimals), context=MONEY))


def exact(quantity: float) -> Decimal:
    """Without the last bits of binary arithmetic, which could tip a half the wrong way."""
    return Decimal(f"{quantity:.13g}")


@lru_cache(maxsize=4096)
def _exp(power: Decimal) -> Decimal:
    return power.exp(MONEY)
