"""Units' costs as blocks of output, each costing a·P + b/2·P²."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_shared.errors import InputError

_PIECEWISE, _POLYNOMIAL = 1, 2
_Block = tuple[float, float, float, float]  # a, b, least and most MW.


@dataclass(frozen=True)
class Blocks:
    """A polynomial cost is one block, and a piecewise one has a block for each piece."""

    unit: Ints
    bus: Ints
    a: Floats
    b: Floats
    min_mw: Floats
    max_mw: Floats
    fixed_cost: float

    def cost(self, mw: Floats) -> float:
        return float(self.a @ mw + self.b @ mw**2 / 2 + self.fixed_cost)


def blocks_of(case: Case, capacity_scale: float) -> Blocks:
    units = case.units
    if units.cost is None:
        raise InputError(f"{case.name}: has no mpc.gencost, so there are no prices")
    rows = []
    fixed_cost = 0.0
    for unit, cost in enumerate(units.cost):
        most = units.max_mw[unit] * capacity_scale
        try:
            blocks, fixed = _blocks(cost, min(units.min_mw[unit], most), most)
        except ValueError as error:
            raise InputError(f"{case.name}: mpc.gencost row {units.number[unit]} {error}") from None
        rows += [(unit, *block) for block in blocks]
        fixed_cost += fixed
    owner, a, b, min_mw, max_mw = np.array(rows).T
    return Blocks(owner.astype(np.intp), units.bus[owner.astype(np.intp)], a, b, min_mw, max_mw, fixed_cost)


def _blocks(cost: Floats, least: float, most: float) -> tuple[list[_Block], float]:
    wanted = cost[3] * (2 if cost[0] == _PIECEWISE else 1)
    if (
        cost[0] not in (_PIECEWISE, _POLYNOMIAL)
        or not 0 <= wanted <= len(cost) - 4
        or not np.isfinite(cost).all()
    ):
        raise ValueError("must be of model 1 or 2, with as many finite values as it announces")
    values = cost[4 : 4 + int(wanted)]
    if cost[0] == _POLYNOMIAL:
        square, linear, fixed = np.append(np.zeros(3), values)[-3:]
        if values[:-3].any() or square < 0:
            raise ValueError("must be linear or a convex quadratic")
        return [(linear, 2 * square, least, most)], fixed
    mw = values[::2]
    money = values[1::2]
    if (
        len(mw) < 2
        or (np.diff(mw) <= 0).any()
        or (np.diff(slopes := np.diff(money) / np.diff(mw)) < -1e-6).any()
    ):
        raise ValueError("must have points of rising output, and slopes that never fall")
    edges = np.array([least, *mw[1:-1].clip(least, most), most])
    at_least = max(money[:-1] + slopes * (least - mw[:-1]))
    later = [(slope, 0.0, 0.0, width) for slope, width in zip(slopes[1:], np.diff(edges)[1:], strict=True)]
    return [(slopes[0], 0.0, least, edges[1]), *later], at_least - slopes[0] * least
