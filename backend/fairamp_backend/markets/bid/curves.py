"""One hour's bid, and what it earns."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.prices import Distribution


@dataclass(frozen=True)
class Bid:
    """Rising prices, each with the cumulative power offered up to it. An hour off has no steps."""

    prices: Floats
    mw: Floats

    def merged(self) -> "Bid":
        """Without steps that add no power, and with steps of one price as one."""
        adds = np.diff(self.mw, prepend=0) > 1e-6
        prices = self.prices[adds]
        mw = self.mw[adds]
        last_of_price = np.diff(prices, append=np.inf) > 1e-6
        return Bid(prices[last_of_price], mw[last_of_price])


OFF = Bid(np.zeros(0), np.zeros(0))


def step_profits(unit: Unit, bid: Bid) -> Floats:
    """What each step adds if it is accepted: it is paid its own price."""
    return bid.prices * np.diff(bid.mw, prepend=0) - np.diff(unit.cost_at(bid.mw), prepend=0)


def expected_profit(unit: Unit, bid: Bid, price: Distribution) -> float:
    return float(price.at_least(bid.prices) @ step_profits(unit, bid))


def profits_at(unit: Unit, bid: Bid, cleared: Floats) -> Floats:
    """What the bid earns at each of these clearing prices."""
    accepted = np.searchsorted(bid.prices, cleared, side="right")
    profits: Floats = np.append(0, step_profits(unit, bid).cumsum())[accepted]
    return profits
