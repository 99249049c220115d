"""Units and DC lines as blocks of output, each costing a·P + b/2·P²."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.grid.columns import COLUMNS, COST_MODELS
from fairamp_shared.errors import InputError

_MODEL, _COUNT, _FIRST_VALUE = (COLUMNS["gencost"][name] - 1 for name in ("MODEL", "NCOST", "COST"))
_FREE_OF_COST = np.array([COST_MODELS["POLYNOMIAL"], 0, 0, 0], float)
# The points of a straight cost are often rounded, so that its slope seems to fall a little.
_SLOPE_ROUNDING = 1e-3


class _Block(NamedTuple):
    a: float
    b: float
    min_mw: float
    max_mw: float


@dataclass(frozen=True)
class Blocks:
    """A polynomial cost is one block, and a piecewise one has a block for each piece.

    `owner` counts the units and then the DC lines. `injection` is by bus and block: what a MW of it puts in.
    """

    owner: Ints
    injection: sparse.csc_array
    a: Floats
    b: Floats
    min_mw: Floats
    max_mw: Floats
    fixed_cost: float

    def cost(self, mw: Floats) -> float:
        return float(self.a @ mw + self.b @ mw**2 / 2 + self.fixed_cost)

    def by_bus(self, mw: Floats) -> Floats:
        injected: Floats = self.injection @ mw
        return injected

    def by_block(self, per_bus_mw: Floats) -> Floats:
        """From what a MW at each bus is worth or causes, the same for a MW of each block."""
        per_block_mw: Floats = per_bus_mw @ self.injection
        return per_block_mw


def blocks_of(case: Case, capacity_scale: float) -> Blocks:
    units, links = case.units, case.dc_lines
    if units.cost is None:
        raise InputError(f"{case.name}: has no mpc.gencost, so there are no prices")
    rows = [f"mpc.gencost row {number}" for number in units.number]
    rows += [f"mpc.dclinecost row {number}" for number in links.number]
    costs = [*units.cost, *([_FREE_OF_COST] * len(links.number) if links.cost is None else links.cost)]
    most = np.append(units.max_mw * capacity_scale, links.max_mw)
    least = np.minimum(np.append(units.min_mw, links.min_mw), most)
    owners: list[int] = []
    blocks: list[_Block] = []
    fixed_cost = 0.0
    for owner, cost in enumerate(costs):
        try:
            own, fixed = _blocks(cost, least[owner], most[owner])
        except ValueError as error:
            raise InputError(f"{case.name}: {rows[owner]} {error}") from None
        owners += [owner] * len(own)
        blocks += own
        fixed_cost += fixed
    a, b, min_mw, max_mw = np.array(blocks).T
    return Blocks(np.array(owners), _injections(case)[:, owners], a, b, min_mw, max_mw, fixed_cost)


def _injections(case: Case) -> sparse.csc_array:
    """By bus and owner. A DC line takes power at its start, and gives it at its end less the loss."""
    links = case.dc_lines
    at_bus = sparse.eye_array(len(case.buses.number), format="csc")
    arriving = at_bus[:, links.end].multiply(1 - links.loss_share)
    return sparse.hstack([at_bus[:, case.units.bus], arriving - at_bus[:, links.start]], format="csc")


def _blocks(cost: Floats, least: float, most: float) -> tuple[list[_Block], float]:
    """From a row of MATPOWER's costs. Gives the fixed cost too."""
    piecewise = cost[_MODEL] == COST_MODELS["PW_LINEAR"]
    count = cost[_COUNT] * (2 if piecewise else 1)
    given = int(np.isfinite(cost[_FIRST_VALUE:]).cumprod().sum())
    if cost[_MODEL] not in COST_MODELS.values() or not 0 <= count <= given:
        raise ValueError("must be of model 1 or 2, with as many finite values as it announces")
    values = cost[_FIRST_VALUE:][: int(count)]
    if piecewise:
        return _pieces(values[::2], values[1::2], least, most)
    *higher, square, linear, fixed = np.append(np.zeros(3), values)
    if any(higher) or square < 0:
        raise ValueError("must be linear or a convex quadratic")
    return [_Block(linear, 2 * square, least, most)], fixed


def _pieces(mw: Floats, money: Floats, least: float, most: float) -> tuple[list[_Block], float]:
    """As in MATPOWER, the first and the last piece go on beyond their points."""
    problem = "must have points of rising output, and slopes that never fall"
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError(problem)
    stated = np.diff(money) / np.diff(mw)
    slopes = np.maximum.accumulate(stated)
    if (slopes - stated > 1e-6 + _SLOPE_ROUNDING * abs(slopes)).any():
        raise ValueError(problem)
    ends = np.append(mw[1:-1].clip(least, most), most)
    first = _Block(slopes[0], 0.0, least, ends[0])
    later = [_Block(slope, 0.0, 0.0, width) for slope, width in zip(slopes[1:], np.diff(ends), strict=True)]
    # A finite output within the first block, at which the cost is known.
    known_mw = mw[1].clip(least, most)
    known_cost = max(money[:-1] + stated * (known_mw - mw[:-1]))
    return [first, *later], known_cost - first.a * known_mw
