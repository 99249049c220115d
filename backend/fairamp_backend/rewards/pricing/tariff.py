"""A season's prices and rules."""

import datetime as dt
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from fairamp_shared.settings import Settings

MAX_PRICE = Decimal(10**12)
MAX_PRICE_DECIMALS = 8
MAX_LIKE_DAYS = 20

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class TariffKind(StrEnum):
    PUBLISHED = "published"
    PER_KWH = "per_kwh"


class BaselineMethod(StrEnum):
    LIKE_DAYS = "like_days"
    BEFORE = "before"


class BaselineRules(Settings, frozen=True):
    """How what a home would have drawn is found, and when a cap counts as having held it back."""

    method: BaselineMethod = BaselineMethod.LIKE_DAYS
    like_days: Annotated[int, Meta(ge=1, le=MAX_LIKE_DAYS)] = 5
    adjustment: Annotated[float, Meta(ge=0, le=1)] = 0.4
    binding_share: Annotated[float, Meta(ge=0, le=1)] = 0.9
    weekend: tuple[Weekday, ...] = ("sat", "sun")
    holidays: Annotated[tuple[dt.date, ...], Meta(max_length=500)] = ()


class Tariff(Settings, frozen=True):
    """Amounts are in `currency`, and rounded to `decimals` places. The time zone is that of the customers."""

    kind: TariffKind = TariffKind.PUBLISHED
    price_per_a: Decimal = Decimal(0)
    price_per_kwh: Decimal = Decimal(0)
    penalty_per_a: Decimal = Decimal(0)
    surcharge: Decimal = Decimal(0)
    currency: Annotated[str, Meta(max_length=16)] = ""
    decimals: Annotated[int, Meta(ge=0, le=4)] = 2
    timezone: Annotated[str, Meta(max_length=64)] = "UTC"
    baseline: BaselineRules = BaselineRules()

    def __post_init__(self) -> None:
        for name in ("price_per_a", "price_per_kwh", "penalty_per_a", "surcharge"):
            if not is_price(getattr(self, name)):
                raise ValueError(
                    f"{name} must be from 0 to {MAX_PRICE:,}, with {MAX_PRICE_DECIMALS} decimals at most"
                )
        if self.kind is TariffKind.PUBLISHED and self.price_per_kwh:
            raise ValueError('price_per_kwh is paid only with kind = "per_kwh"')
        if not self.currency.isprintable():
            raise ValueError("currency must be printable text")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'timezone {self.timezone!r} is not a name like "Europe/Zurich"') from None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


def is_price(value: Decimal) -> bool:
    if not (value.is_finite() and 0 <= value <= MAX_PRICE):
        return False
    # By its exponent as written: 0e-999999 is a zero that would print as a million digits.
    return -MAX_PRICE_DECIMALS <= int(value.as_tuple().exponent) <= MAX_PRICE.adjusted()
