"""UNIT.toml: a generating unit, the market's bounds, and the prices that it expects."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.prices import Distribution, LogNormal
from fairamp_backend.markets.quadratic import Money, Quadratic
from fairamp_shared.settings import Settings

MAX_HOURS = 168

_Mw = Annotated[float, Meta(ge=0, le=1e6)]
_Cost = Annotated[float, Meta(ge=0, le=1e12)]
_Hours = Annotated[int, Meta(ge=1, le=MAX_HOURS)]


class Prices(Settings, frozen=True):
    """Hour by hour, the logarithm of the clearing price is normal with these parameters."""

    mu: Annotated[tuple[Annotated[float, Meta(ge=-20, le=20)], ...], Meta(min_length=1, max_length=MAX_HOURS)]
    sigma: tuple[Annotated[float, Meta(ge=1e-6, le=3)], ...]

    def __post_init__(self) -> None:
        if len(self.mu) != len(self.sigma):
            raise ValueError(f"mu has {len(self.mu)} hours and sigma {len(self.sigma)}")

    def distributions(self) -> list[Distribution]:
        return list(map(LogNormal, self.mu, self.sigma))


class Commitment(Settings, frozen=True):
    """`on_before_h` is how long the unit has been on before the first hour, or if negative, off."""

    start_cost: _Cost = 0.0
    stop_cost: _Cost = 0.0
    min_up_h: _Hours = 1
    min_down_h: _Hours = 1
    on_before_h: int = MAX_HOURS


class Unit(Settings, frozen=True, kw_only=True):
    """Without `commitment`, it is on in every hour."""

    steps: Annotated[int, Meta(ge=1, le=10)] = 3
    min_mw: _Mw
    max_mw: _Mw
    ramp_up_mw_per_h: _Mw = 1e6
    ramp_down_mw_per_h: _Mw = 1e6
    cost: Quadratic
    price_floor: Money = 0.0
    price_cap: Money
    commitment: Commitment | None = None
    price: Prices | None = None

    def __post_init__(self) -> None:
        if not (self.min_mw <= self.max_mw > 0):
            raise ValueError("max_mw must be above 0, and no lower than min_mw")
        if self.price_floor > self.price_cap:
            raise ValueError("price_floor is above price_cap")
        if self.cost.a < 0:
            raise ValueError("cost.a must not be negative")

    def cost_at(self, mw: Floats) -> Floats:
        """Of an hour. Making nothing costs nothing."""
        return np.where(mw > 0, (self.cost.a * mw + self.cost.b) * mw + self.cost.c, 0)
