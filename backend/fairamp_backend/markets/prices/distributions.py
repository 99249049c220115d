"""What the clearing price of one hour may be."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError

LEAST_DAYS = 5
_TINY = 1e-12


@dataclass(frozen=True)
class LogNormal:
    mu: float
    sigma: float

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def at_least(self, price: Floats) -> Floats:
        """The probability that the market clears at this price or above."""
        chance: Floats = ndtr(-self._score(price))
        return chance

    def density(self, price: Floats) -> Floats:
        return np.exp(-(self._score(price) ** 2) / 2) / (
            np.maximum(price, _TINY) * self.sigma * math.sqrt(2 * math.pi)
        )

    def quantile(self, share: Floats) -> Floats:
        price: Floats = np.exp(self.mu + self.sigma * ndtri(share))
        return price

    def _score(self, price: Floats) -> Floats:
        return (np.log(np.maximum(price, _TINY)) - self.mu) / self.sigma


@dataclass(frozen=True)
class Empirical:
    """Past prices in rising order, each as likely as any other. Unlike a log-normal, it can be negative."""

    prices: Floats

    @property
    def mean(self) -> float:
        return float(self.prices.mean())

    def at_least(self, price: Floats) -> Floats:
        return 1 - np.searchsorted(self.prices, price, side="left") / len(self.prices)

    def quantile(self, share: Floats) -> Floats:
        return np.quantile(self.prices, share, method="inverted_cdf")


Distribution = LogNormal | Empirical


def fit_hours(days: Floats, kind: Literal["empirical", "lognormal"]) -> list[Distribution]:
    """From `days[day, hour]`. A log-normal is fitted to the positive prices alone."""
    if len(days) < LEAST_DAYS:
        raise InputError(f"a fit needs {LEAST_DAYS} days with all 24 hours, and there are {len(days)}")
    if kind == "empirical":
        return [Empirical(np.sort(prices)) for prices in days.T]
    fits: list[Distribution] = []
    for hour, prices in enumerate(days.T, 1):
        if (fit := fit_log_normal(prices)) is None:
            raise InputError(
                f"hour {hour} has too few positive prices for a log-normal; use the empirical distribution"
            )
        fits.append(fit)
    return fits


def fit_log_normal(prices: Floats) -> LogNormal | None:
    logs = np.log(prices[prices > 0])
    return LogNormal(float(logs.mean()), max(float(logs.std(ddof=1)), 1e-6)) if len(logs) >= 2 else None
