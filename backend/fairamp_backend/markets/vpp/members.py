"""Each member's rules and money in one scenario, as parts of the MILP."""

import math
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pulp

from fairamp_backend.markets.quadratic import Quadratic
from fairamp_backend.markets.vpp.portfolio import Contract, Diesel, FlexibleLoad, Generator, Storage

Linear = Any  # A PuLP variable or expression, or a number.

# A straight piece may fall short of its curve by this share of the member's greatest hourly money.
_CURVE_ERROR = 1e-4


@dataclass
class Part:
    """A member's supply by period, its money for the day, and its choices of all or nothing."""

    mw: list[Linear]
    money: Linear = 0
    on: list[Linear] = field(default_factory=list)
    calls: list[Linear] = field(default_factory=list)
    both_ways: list[tuple[Linear, Linear]] = field(default_factory=list)


class Day:
    """A problem under construction. With `mean_of_ends`, a variable is the power at its period's end."""

    def __init__(self, periods: int, period_h: float, mean_of_ends: bool) -> None:
        self.problem = pulp.LpProblem("coalition", pulp.LpMaximize)
        self.periods = range(periods)
        self.period_h = period_h
        self._mean_of_ends = mean_of_ends
        self._numbers = count()

    def variable(self, low: float | None = 0, high: float | None = None, *, binary: bool = False) -> Linear:
        # Numbered, not named: PuLP would rewrite a member's name, and two could then clash.
        name = f"x{next(self._numbers):07}"
        return self.problem.add_variable(
            name, low, 1 if binary else high, "Integer" if binary else "Continuous"
        )

    def series(
        self, low: float | None = 0, high: float | None = None, *, binary: bool = False
    ) -> list[Linear]:
        return [self.variable(low, high, binary=binary) for _ in self.periods]

    def require(self, *rules: Linear) -> None:
        for rule in rules:
            self.problem += rule

    def means(self, values: list[Linear]) -> list[Linear]:
        if not self._mean_of_ends:
            return values
        return [(values[max(t - 1, 0)] + values[t]) * 0.5 for t in self.periods]

    def over_day(self, rates: list[Linear]) -> Linear:
        return pulp.lpSum(self.means(rates)) * self.period_h


def generator(day: Day, unit: Generator) -> Part:
    on = day.series(binary=True)
    starts = day.series(0, 1)
    mw, costs = _on_curve(day, unit.cost, unit.min_mw, unit.max_mw, on)
    day.require(*(starts[t] >= on[t] - (on[t - 1] if t else 0) for t in day.periods))
    if unit.max_starts is not None:
        day.require(pulp.lpSum(starts) <= unit.max_starts)
    return Part(mw, -day.over_day(costs) - unit.start_cost * pulp.lpSum(starts), on)


def flexible_load(day: Day, load: FlexibleLoad) -> Part:
    mw, utilities = _on_curve(day, load.utility, load.min_mw, load.max_mw, None)
    ramp = math.inf if load.ramp_mw_per_h is None else load.ramp_mw_per_h * day.period_h
    if ramp < load.max_mw - load.min_mw:
        for t in day.periods[1:]:
            day.require(mw[t] - mw[t - 1] <= ramp, mw[t - 1] - mw[t] <= ramp)
    day.require(day.over_day(mw) >= load.min_energy_mwh)
    return Part([-power for power in mw], day.over_day(utilities))


def storage(day: Day, store: Storage, one_way: set[int]) -> Part:
    """Only the periods in `one_way` get a binary: elsewhere, going both ways at once has not paid."""
    charge = day.series(0, store.charge_mw)
    discharge = day.series(0, store.discharge_mw)
    energy = [store.initial_mwh, *day.series(store.min_mwh, store.max_mwh)]
    gains = day.means(
        [
            store.charge_efficiency * charge[t] - discharge[t] * (1 / store.discharge_efficiency)
            for t in day.periods
        ]
    )
    day.require(
        *(energy[t + 1] == energy[t] + gains[t] * day.period_h for t in day.periods),
        energy[-1] >= store.initial_mwh,
    )
    for t in sorted(one_way):
        charging = day.variable(binary=True)
        day.require(
            charge[t] <= store.charge_mw * charging, discharge[t] <= store.discharge_mw * (1 - charging)
        )
    moved = day.over_day(charge) + day.over_day(discharge)
    mw = [discharge[t] - charge[t] for t in day.periods]
    return Part(mw, -store.cost_per_mwh * moved, both_ways=list(zip(charge, discharge, strict=True)))


def diesel(day: Day, unit: Diesel) -> Part:
    mw = day.series(0, unit.max_mw)
    return Part(mw, -unit.cost_per_mwh * day.over_day(mw))


def contract(day: Day, terms: Contract) -> Part:
    """One binary for each call that could be made. On and start binaries relax far more weakly."""
    periods = len(day.periods)
    hours = day.period_h
    shortest = math.ceil(terms.min_hours / hours - 1e-9)
    longest = min(math.floor(terms.max_hours / hours + 1e-9), periods)
    calls = {
        (first, first + length): day.variable(binary=True)
        for length in range(shortest, longest + 1)
        for first in range(periods - length + 1)
    }
    if not calls:
        return Part([0] * periods, on=[0] * periods)
    rest = math.ceil(1 / hours - 1e-9)
    day.require(pulp.lpSum(calls.values()) <= terms.max_calls)
    for t in day.periods if terms.max_calls > 1 else ():
        day.require(pulp.lpSum(call for (first, end), call in calls.items() if first <= t < end + rest) <= 1)
    on = [pulp.lpSum(call for (first, end), call in calls.items() if first <= t < end) for t in day.periods]
    mw = [terms.mw_at(t * hours) * on[t] for t in day.periods]
    money = -terms.price_per_mwh * hours * pulp.lpSum(mw) - terms.start_cost * pulp.lpSum(calls.values())
    return Part(mw, money, on, list(calls.values()))


def _on_curve(
    day: Day, curve: Quadratic, low: float, high: float, on: list[Linear] | None
) -> tuple[list[Linear], list[Linear]]:
    """Power and money by period along straight pieces. A piece of width w is off by at most |a|w²/4."""
    size = abs(curve.a) * high**2 + abs(curve.b) * high + abs(curve.c)
    pieces_per_mw = math.sqrt(abs(curve.a) / (4 * _CURVE_ERROR * size)) if size else 0
    pieces = max(math.ceil((high - low) * pieces_per_mw), 1)
    width = (high - low) / pieces
    slopes = (curve.b + curve.a * (2 * low + width * (2 * np.arange(pieces) + 1))).tolist()
    mw = []
    money = []
    for t in day.periods:
        running = 1 if on is None else on[t]
        along = [day.variable(0, width) for _ in slopes]
        if on is not None:
            day.require(*(piece <= width * running for piece in along))
        power = low * running + pulp.lpSum(along)
        if pieces > 1:
            mw.append(day.variable(0, high))
            day.require(mw[-1] == power)
        else:
            mw.append(power)
        money.append(((curve.a * low + curve.b) * low + curve.c) * running + pulp.lpDot(slopes, along))
    return mw, money
