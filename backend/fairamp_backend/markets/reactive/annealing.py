"""Simulated annealing of many weightings at once, on a network linearised around each one's best outputs."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.reactive.network import AcNetwork, Point
from fairamp_backend.markets.reactive.offers import Offers, nearest_within
from fairamp_backend.markets.reactive.settlement import NEAR_LIMIT, settle
from fairamp_backend.markets.reactive.weights import measures

# Each weighting has a chain at each of these temperatures, in points of its objective.
_TEMPERATURES = np.geomspace(0.004, 3, 8)
_COOLING = 1e-3
# Limits that are further away than this are left to the projection.
_WATCHED = 0.15


def anneal(
    offers: Offers,
    network: AcNetwork,
    starts: list[tuple[Floats, Point]],
    weights: Floats,
    least_payment: float,
    steps: int,
    random: np.random.Generator,
) -> Floats:
    """Where the chains end, by weighting and then from the best chain down."""
    group = np.arange(len(starts)).repeat(len(_TEMPERATURES))
    chains = np.arange(len(group))
    heat = np.tile(_TEMPERATURES, len(starts))
    watched = np.max([point.excess for _, point in starts], axis=0) > -_WATCHED
    # By weighting, unit and limit: the excess that one more MVAr causes.
    slopes = np.array(
        [(p.excess_slopes[watched] @ np.linalg.pinv(p.bus_mvar_slopes) @ network.at_bus).T for _, p in starts]
    )
    mvar = np.array([q for q, _ in starts])[group]
    excess = np.array([p.excess[watched] for _, p in starts])[group]

    def value_of(outputs: Floats) -> Floats:
        value: Floats = (measures(settle(offers, outputs), least_payment) * weights[group]).sum(axis=1)
        return value

    value = value_of(mvar)
    for step in range(steps):
        trial, first, second = _propose(offers, mvar, random)
        change = trial - mvar
        moved = slopes[group, first] * change[chains, first, None]
        moved += slopes[group, second] * (change[chains, second] * (first != second))[:, None]
        trial_value = value_of(trial)
        lucky = trial_value - value > heat * _COOLING ** (step / steps) * np.log(
            1 - random.random(len(group))
        )
        taken = lucky & ((excess + moved).max(axis=1, initial=0) <= 0)
        mvar[taken] = trial[taken]
        value[taken] = trial_value[taken]
        excess[taken] += moved[taken]
    order = np.argsort(-value.reshape(len(starts), -1), axis=1, kind="stable")
    return np.take_along_axis(mvar.reshape(*order.shape, -1), order[:, :, None], axis=1)


def _propose(offers: Offers, mvar: Floats, random: np.random.Generator) -> tuple[Floats, Ints, Ints]:
    """One unit steps, or jumps into a region, often to its edge. Mostly, another makes up for it."""
    count, units = mvar.shape
    chains = np.arange(count)
    (low, high) = offers.spans
    first, second = random.integers(units, size=(2, count))
    kind, place, size, alone = random.random((4, count))
    region = random.integers(4, size=count)
    jump = low[region, first] + (1.8 * place - 0.4).clip(0, 1) * (high[region, first] - low[region, first])
    jump = np.where(
        kind < 0.05, np.where(place < 0.5, offers.q_min[first], offers.q_b[first]) * (NEAR_LIMIT - 1e-4), jump
    )
    stride = (2 * place - 1) * (offers.q_b - offers.q_min)[first] * 0.5 * 0.01**size
    trial = mvar.copy()
    trial[chains, first] = _allowed(offers, np.where(kind < 0.5, jump, mvar[chains, first] + stride), first)
    made_up = (mvar - trial)[chains, first] * ((alone > 0.3) & (first != second))
    trial[chains, second] = _allowed(offers, trial[chains, second] + made_up, second)
    return trial, first, second


def _allowed(offers: Offers, mvar: Floats, unit: Ints) -> Floats:
    low, high = offers.spans
    return nearest_within(mvar, low[:, unit], high[:, unit])
