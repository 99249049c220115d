"""A day's bids: the best ones, those of the two-step method, and what either earns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.commitment import best_output_mw, commit, switching_cost
from fairamp_backend.markets.bid.curves import OFF, Bid, expected_profit, profits_at
from fairamp_backend.markets.bid.grid import best_on_grid
from fairamp_backend.markets.bid.polish import polish
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.prices import Distribution

_CONFIDENCES = (0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Schedule:
    unit: Unit
    prices: Sequence[Distribution]
    on: Sequence[bool]
    bids: Sequence[Bid]

    @property
    def hourly_profits(self) -> list[float]:
        return [expected_profit(self.unit, *hour) for hour in zip(self.bids, self.prices, strict=True)]

    @property
    def expected_profit(self) -> float:
        """After the costs of starting and stopping."""
        return sum(self.hourly_profits) - switching_cost(self.unit.commitment, self.on)

    def earned(self, cleared: Floats) -> Floats:
        """Each day's profit, given `cleared[day, hour]`."""
        hours = (profits_at(self.unit, *hour) for hour in zip(self.bids, cleared.T, strict=True))
        return sum(hours, np.zeros(len(cleared))) - switching_cost(self.unit.commitment, self.on)

    def simulate(self, draws: int, seed: int = 0) -> Floats:
        """The profits of days whose hours clear independently."""
        random = np.random.default_rng(seed)
        return self.earned(np.array([price.quantile(random.random(draws)) for price in self.prices]).T)


def best_bids(unit: Unit, prices: Sequence[Distribution]) -> Schedule:
    """The stepwise bids with the highest expected profit that keep the ramps, whatever is accepted."""
    on = commit(unit, [price.mean for price in prices])
    bids: list[Bid] = []
    for running, hours in groupby(zip(on, prices, strict=True), key=lambda hour: hour[0]):
        run = [price for _, price in hours]
        bids += polish(unit, best_on_grid(unit, run), run) if running else [OFF] * len(run)
    return Schedule(unit, prices, on, [bid.merged() for bid in bids])


def two_step_bids(unit: Unit, prices: Sequence[Distribution]) -> Schedule:
    """What is best at the forecast price goes at the foot of a confidence band, and the rest at its top.

    A wide band is ruinous when one is paid one's bid, so the comparison gets the width that suits it best.
    """
    on = commit(unit, [price.mean for price in prices])
    schedules = []
    for confidence in _CONFIDENCES:
        hours = zip(on, prices, strict=True)
        bids = [_in_band(unit, price, confidence) if running else OFF for running, price in hours]
        schedules.append(Schedule(unit, prices, on, bids))
    return max(schedules, key=lambda schedule: schedule.expected_profit)


def _in_band(unit: Unit, price: Distribution, confidence: float) -> Bid:
    band = price.quantile(np.array([1 - confidence, 1 + confidence]) / 2)
    at_forecast_mw = best_output_mw(unit, min(price.mean, unit.price_cap))
    return Bid(band.clip(unit.price_floor, unit.price_cap), np.array([at_forecast_mw, unit.max_mw])).merged()
