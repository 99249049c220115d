"""Simulated annealing of many weightings at once, on a network linearised around each one's best outputs."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.markets.reactive.network import AcNetwork, Point
from fairamp_backend.markets.reactive.offers import APART_MVAR, Offers, nearest_within
from fairamp_backend.markets.reactive.settlement import NEAR_LIMIT, settle
from fairamp_backend.markets.reactive.weights import measures

# Each weighting has a chain at each of these temperatures, in points of its objective.
_TEMPERATURES = np.geomspace(0.004, 3, 8)
_COOLING = 1e-3
# Limits that are further away than this are left to the projection.
_WATCHED = 0.15


class _Chains:
    """Outputs by chain and unit, and what the linear network makes of them.

    `imbalance` is by chain and bus of fixed voltage: what its units make beyond what that voltage takes.
    """

    def __init__(self, offers: Offers, network: AcNetwork, starts: list[tuple[Floats, Point]]) -> None:
        points = [point for _, point in starts]
        watched = np.max([point.excess for point in points], axis=0) > -_WATCHED
        excess_slopes, imbalance_slopes = zip(
            *(_slopes(network, point, watched) for point in points), strict=True
        )
        self._offers = offers
        self._excess_slopes = np.array(excess_slopes)
        self._imbalance_slopes = np.array(imbalance_slopes)
        self._units_at_fixed = [np.flatnonzero(units) for units in network.at_bus[network.is_fixed]]
        self.weighting = np.arange(len(starts)).repeat(len(_TEMPERATURES))
        self._each = np.arange(len(self.weighting))
        self.mvar = np.array([mvar for mvar, _ in starts])[self.weighting]
        self._excess = np.array([point.excess[watched] for point in points])[self.weighting]
        self._imbalance = np.zeros((len(self._each), len(self._units_at_fixed)))
        self._before = self.mvar, self._excess, self._imbalance

    def propose(self, random: np.random.Generator) -> None:
        """One unit moves. Mostly another makes up for it, and buses of fixed voltage take what is left."""
        self._before = self.mvar.copy(), self._excess.copy(), self._imbalance.copy()
        count, units = self.mvar.shape
        first, second = random.integers(units, size=(2, count))
        kind, place, size, alone = random.random((4, count))
        region = random.integers(4, size=count)
        offers = self._offers
        low, high = (edges[region, first] for edges in offers.spans)
        # A jump into a region often lands on its edge, where the best outputs tend to lie.
        into_region = low + (1.8 * place - 0.4).clip(0, 1) * (high - low)
        short_of_limit = np.where(place < 0.5, offers.q_min[first], offers.q_b[first]) * (NEAR_LIMIT - 1e-4)
        stride = (2 * place - 1) * (offers.q_b - offers.q_min)[first] * 0.5 * 0.01**size
        jump = np.where(kind < 0.05, short_of_limit, into_region)
        change = self._move(first, np.where(kind < 0.5, jump, self.mvar[self._each, first] + stride))
        made_up = -change * self._exchange_rate(first, second) * ((alone > 0.3) & (first != second))
        self._move(second, self.mvar[self._each, second] + made_up)
        for bus, at_bus in enumerate(self._units_at_fixed):
            unit = random.choice(at_bus, count)
            self._move(unit, self.mvar[self._each, unit] - self._imbalance[:, bus])

    def keep(self, wanted: Mask) -> Mask:
        """Undo the last proposal where it is not wanted, or breaks a limit. Gives where it stands."""
        within_limits = self._excess.max(axis=1, initial=0) <= 0
        balanced = abs(self._imbalance).max(axis=1, initial=0) <= APART_MVAR / 10
        kept: Mask = wanted & within_limits & balanced
        for now, before in zip((self.mvar, self._excess, self._imbalance), self._before, strict=True):
            np.copyto(now, before, where=~kept[:, None])
        return kept

    def _move(self, unit: Ints, wanted_mvar: Floats) -> Floats:
        """A unit of each chain, as near to what is wanted as its regions allow. Gives the change."""
        low, high = self._offers.spans
        mvar = nearest_within(wanted_mvar, low[:, unit], high[:, unit])
        change: Floats = mvar - self.mvar[self._each, unit]
        self.mvar[self._each, unit] = mvar
        self._excess += self._excess_slopes[self.weighting, unit] * change[:, None]
        self._imbalance += self._imbalance_slopes[self.weighting, unit] * change[:, None]
        return change

    def _exchange_rate(self, first: Ints, second: Ints) -> Floats | float:
        """The MVAr of the second unit that stand for one of the first, at the buses of fixed voltage."""
        if not self._units_at_fixed:
            return 1.0
        of_first = self._imbalance_slopes[self.weighting, first]
        of_second = self._imbalance_slopes[self.weighting, second]
        rate: Floats = ((of_first * of_second).sum(axis=1) + 1e-12) / ((of_second**2).sum(axis=1) + 1e-12)
        return rate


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
    chains = _Chains(offers, network, starts)
    heat = np.tile(_TEMPERATURES, len(starts))

    def present_value() -> Floats:
        weighted = measures(settle(offers, chains.mvar), least_payment) * weights[chains.weighting]
        total: Floats = weighted.sum(axis=1)
        return total

    value = present_value()
    for step in range(steps):
        chains.propose(random)
        proposed = present_value()
        least_gain = heat * _COOLING ** (step / steps) * np.log(1 - random.random(len(heat)))
        value = np.where(chains.keep(proposed - value > least_gain), proposed, value)
    order = np.argsort(-value.reshape(len(starts), -1), axis=1, kind="stable")
    return np.take_along_axis(chains.mvar.reshape(*order.shape, -1), order[:, :, None], axis=1)


def _slopes(network: AcNetwork, point: Point, watched: Mask) -> tuple[Floats, Floats]:
    """What one more MVAr of each unit adds to each watched excess, and to each fixed bus's imbalance."""
    fixed = network.is_fixed
    voltage_moves = np.linalg.pinv(point.bus_mvar_slopes[~fixed]) @ network.at_bus[~fixed]
    excess = point.excess_slopes[watched] @ voltage_moves
    imbalance = network.at_bus[fixed] - point.bus_mvar_slopes[fixed] @ voltage_moves
    return excess.T, imbalance.T
