"""Moving bids off the grid to the optimum beside them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.curves import Bid, expected_profit, step_profits
from fairamp_backend.markets.bid.unit import Unit
from fairamp_backend.markets.prices import Distribution, LogNormal

# The solver's work grows with the cube of this. Hours beyond a block stay fixed while it is polished.
_STEPS_A_BLOCK = 72
# The variables run by hour, then by these two, then by step.
_PRICE, _POWER = range(2)


def polish(unit: Unit, bids: Sequence[Bid], prices: Sequence[Distribution]) -> list[Bid]:
    """For a run of hours in which the unit is on. Never worse than what it is given."""
    polished = list(bids)
    ramps_bind = min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < unit.max_mw - unit.min_mw
    size = _STEPS_A_BLOCK // unit.steps if ramps_bind else 1
    for start in range(0, len(bids), size):
        first = max(start - 1, 0)
        hours = slice(first, start + size + 1)
        free = range(start - first, start - first + size)
        polished[hours] = _polish_block(unit, polished[hours], prices[hours], free)
    return polished


def _polish_block(unit: Unit, bids: list[Bid], prices: Sequence[Distribution], free: range) -> list[Bid]:
    start = np.array([(bid.prices, bid.mw) for bid in bids])
    low = start.copy()
    high = start.copy()
    for hour in set(free) & set(range(len(bids))):
        # A step of no power stays one, because the fixed cost makes a cliff beside it.
        something = start[hour, _POWER] > 0
        low[hour, _POWER, something] = max(unit.min_mw, 1e-3)
        high[hour, _POWER, something] = unit.max_mw
        if isinstance(prices[hour], LogNormal):
            low[hour, _PRICE] = unit.price_floor
            high[hour, _PRICE] = unit.price_cap
    # Scaled so that one unit of each variable matters about as much as one of any other.
    typical_price = max(np.abs(start[:, _PRICE]).mean(), 1e-6)
    scale = np.broadcast_to(np.array([[typical_price], [unit.max_mw]]) / 100, start.shape).ravel()
    money = scale[0] * scale[-1]
    rules, bounds = _rules(unit, start.shape)

    def loss(x: Floats) -> tuple[float, Floats]:
        hours = [
            (Bid(*pair), price) for pair, price in zip((x * scale).reshape(start.shape), prices, strict=True)
        ]
        slope = np.array([_slope(unit, *hour) for hour in hours]).ravel() * scale
        return -sum(expected_profit(unit, *hour) for hour in hours) / money, -slope / money

    x = start.ravel() / scale
    within = {"type": "ineq", "fun": lambda x: bounds - rules @ (x * scale), "jac": lambda _: -rules * scale}
    box = list(zip(low.ravel() / scale, high.ravel() / scale, strict=True))
    options = {"maxiter": 200, "ftol": 1e-7}
    found = minimize(
        loss,
        x,
        jac=True,
        method="SLSQP",
        bounds=box,
        constraints=[within] if len(bounds) else [],
        options=options,
    ).x
    better = loss(found)[0] < loss(x)[0]
    allowed = (rules @ (found * scale) <= bounds + 1e-6).all()
    if not (better and allowed):
        return bids
    settled = np.maximum.accumulate((found * scale).reshape(start.shape).clip(low, high), axis=2)
    return [Bid(*pair) for pair in settled]


def _slope(unit: Unit, bid: Bid, price: Distribution) -> tuple[Floats, Floats]:
    """Of the expected profit, by each price and by each power."""
    accepted = price.at_least(bid.prices)
    density = price.density(bid.prices) if isinstance(price, LogNormal) else 0
    by_price = accepted * np.diff(bid.mw, prepend=0) - density * step_profits(unit, bid)
    marginal_cost = 2 * unit.cost.a * bid.mw + unit.cost.b
    lost_above = np.append(accepted[1:] * (bid.prices[1:] - marginal_cost[:-1]), 0)
    return by_price, accepted * (bid.prices - marginal_cost) - lost_above


def _rules(unit: Unit, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Rising steps and the ramps, as `rules @ x <= bounds`."""
    at = np.eye(math.prod(shape)).reshape(*shape, -1)
    rising = (at[:, :, :-1] - at[:, :, 1:]).reshape(-1, at.shape[-1])
    up = at[1:, _POWER, -1] - at[:-1, _POWER, 0]
    down = at[:-1, _POWER, -1] - at[1:, _POWER, 0]
    bounds = np.repeat([0, unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h], [len(rising), len(up), len(down)])
    return np.vstack([rising, up, down]), bounds.astype(float)
