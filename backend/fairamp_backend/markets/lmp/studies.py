"""What is asked of a cleared market: which buses matter, how prices spread, and where curtailing pays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.lmp.clearing import Clearing
from fairamp_backend.markets.lmp.infeasible import InfeasibleError
from fairamp_backend.markets.lmp.market import Market

_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Spread:
    """Standard deviations of every bus's price. `clearings` counts the binding sets that the draws met."""

    predicted: Floats
    simulated: Floats
    clearings: int
    infeasible_draws: int


def effects(clearing: Clearing) -> Floats:
    """For each bus, the mean size of the change in all prices for a MW of charging there."""
    # Buses that the binding limits cannot tell apart are worked out once. Without congestion, that is all.
    columns, kind, count = np.unique(clearing.rows, axis=1, return_inverse=True, return_counts=True)
    weighted = clearing.dual_per_bound @ (columns * count)
    sums = [
        abs(columns[:, first : first + _ROWS_AT_ONCE].T @ weighted).sum(axis=1)
        for first in range(0, len(count), _ROWS_AT_ONCE)
    ]
    effect: Floats = np.concatenate(sums)[kind.ravel()] / len(clearing.price)
    return effect


def ranking(clearing: Clearing, effect: Floats) -> Ints:
    """Greatest effect first. Where costs are linear there is none, and the dearest bus comes first."""
    return np.lexsort((-clearing.price.round(6), -effect.round(9)))


def vary_load(
    market: Market,
    base: Clearing,
    aggregators_mw: Mapping[int, float],
    bus: int,
    share: float,
    draws: int,
    seed: int,
) -> Spread:
    """Draw the bus's load uniformly within ±share. Prices are linear while the binding set holds, so only
    a draw outside every range seen so far is cleared again."""
    reach_mw = share * abs(market.load_mw[bus])
    at = np.array([bus])
    waiting = np.random.default_rng([seed, bus]).uniform(-reach_mw, reach_mw, draws)
    # Of each price's change from the base, over the draws that are served.
    total = np.zeros(len(base.price))
    total_of_squares = np.zeros(len(base.price))
    served = clearings = 0
    clearing, at_mw = base, 0.0
    while True:
        low, high = clearing.valid_range_mw(at)[0] + at_mw
        inside = (waiting >= low - 1e-9) & (waiting <= high + 1e-9)
        offset = clearing.price - base.price
        slope = clearing.sensitivity(at)[0]
        steps = waiting[inside] - at_mw
        total += len(steps) * offset + steps.sum() * slope
        total_of_squares += (
            len(steps) * offset**2 + 2 * steps.sum() * offset * slope + (steps @ steps) * slope**2
        )
        waiting = waiting[~inside]
        served = served + len(steps)
        clearings = clearings + 1
        while len(waiting):
            at_mw = float(waiting[0])
            try:
                clearing = market.clear(aggregators_mw, at_mw * (np.arange(len(base.price)) == bus))
                break
            except InfeasibleError:
                # Loads that can be served form one interval, so all beyond this one fail too.
                waiting = waiting[waiting * at_mw < at_mw**2]
        else:
            break
    mean = total / max(served, 1)
    mean_square = total_of_squares / max(served, 1)
    predicted = abs(base.sensitivity(at)[0]) * reach_mw / math.sqrt(3)
    return Spread(predicted, np.sqrt((mean_square - mean**2).clip(min=0)), clearings, draws - served)


def saving(
    market: Market, base: Clearing, aggregators_mw: Mapping[int, float], bus: int, mw: float
) -> float | None:
    """What curtailing this much saves in an hour. None if the market could then not be cleared."""
    [(least_charging_mw, _)] = base.valid_range_mw(np.array([bus]))
    if -mw >= least_charging_mw:
        return float(base.price[bus] * mw - base.sensitivity(np.array([bus]))[0, bus] * mw**2 / 2)
    try:
        return base.cost - market.clear(aggregators_mw, -mw * (np.arange(len(base.price)) == bus)).cost
    except InfeasibleError:
        return None
