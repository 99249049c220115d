"""The best bids on a grid of powers and prices, found exactly by dynamic programming."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.curves import Bid
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.prices import Distribution, Empirical

_POWERS, _PRICES = 41, 160


def best_on_grid(unit: Unit, prices: Sequence[Distribution]) -> list[Bid]:
    """For a run of hours in which the unit is on. Ramps join them through each bid's first and last power."""
    # Without a least output, bidding nothing is a bid too, and the next point is the least that is something.
    mw = np.linspace(unit.min_mw, unit.max_mw, _POWERS if unit.max_mw > unit.min_mw else 1)
    hours = [_Hour(unit, mw, price) for price in prices]
    rise = mw[None, :] - mw[:, None]  # From the first index to the second.
    may_rise = rise <= unit.ramp_up_mw_per_h + 1e-9
    may_fall = rise <= unit.ramp_down_mw_per_h + 1e-9
    totals = [hours[0].by_ends()]
    for hour in hours[1:]:
        # Each hour's first power bounds the other's last.
        with_higher_first = np.maximum.accumulate(totals[-1][::-1], axis=0)[::-1]
        best_before = np.maximum.accumulate(with_higher_first, axis=1)
        lowest_first = may_rise.argmax(axis=0)
        highest_last = may_fall.sum(axis=1) - 1
        totals.append(hour.by_ends() + best_before[lowest_first[None, :], highest_last[:, None]])
    bids = []
    allowed = np.ones_like(may_rise)
    for hour, total in zip(hours[::-1], totals[::-1], strict=True):
        first, last = divmod(int(np.where(allowed, total, -np.inf).argmax()), len(mw))
        bids.append(hour.bid(first, last))
        allowed = may_rise[:, last, None] & may_fall[None, first, :]
    return bids[::-1]


class _Hour:
    def __init__(self, unit: Unit, mw: Floats, price: Distribution) -> None:
        self._steps = unit.steps
        self._mw = mw
        self._prices = _price_grid(unit, price)
        # By power and price: the expected profit of selling all that power in one step at that price.
        self._whole = price.at_least(self._prices) * (np.outer(mw, self._prices) - unit.cost_at(mw)[:, None])

    def by_ends(self) -> Floats:
        """The best expected profit, by first and last power."""
        return np.array([self._chain(first)[-1].max(axis=1) for first in range(len(self._mw))])

    def bid(self, first: int, last: int) -> Bid:
        chain = self._chain(first)
        powers = [last]
        prices = [int(chain[-1][last].argmax())]
        for before in chain[-2::-1]:
            power = powers[-1]
            price = prices[-1]
            options = before[: power + 1, : price + 1] - self._whole[: power + 1, price, None]
            power, price = divmod(int(options.argmax()), price + 1)
            powers.append(power)
            prices.append(price)
        return Bid(self._prices[prices[::-1]], self._mw[powers[::-1]])

    def _chain(self, first: int) -> list[Floats]:
        """For each step, the best profit so far by its power and price.

        A step from P' to P at price p adds whole[P, p] - whole[P', p], so running maxima do the search.
        """
        chain = [np.full_like(self._whole, -np.inf)]
        chain[0][first] = self._whole[first]
        for _ in range(self._steps - 1):
            cheaper = np.maximum.accumulate(chain[-1], axis=1)
            chain.append(self._whole + np.maximum.accumulate(cheaper - self._whole, axis=0))
        return chain


def _price_grid(unit: Unit, price: Distribution) -> Floats:
    """Between two past prices a higher bid is accepted just as often, so only those prices can be best."""
    if isinstance(price, Empirical):
        inside = price.prices
    else:
        inside = np.exp(price.mu + price.sigma * np.linspace(-4.3, 4.3, _PRICES))
    return np.unique(np.append(inside, unit.price_cap).clip(unit.price_floor, unit.price_cap))
