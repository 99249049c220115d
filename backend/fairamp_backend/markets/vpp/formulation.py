"""The whole MILP: members in each scenario, joined by the day-ahead market and by risk."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pulp

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import Scenarios
from fairamp_backend.markets.vpp import members
from fairamp_backend.markets.vpp.members import Day, Linear, Part
from fairamp_backend.markets.vpp.plan import Decisions
from fairamp_backend.markets.vpp.portfolio import DIESEL, REAL_TIME, WIND_AND_SUN, Portfolio

OneWay = Mapping[tuple[int, str], set[int]]  # Periods, by scenario and storage.


class Formulation:
    def __init__(
        self, portfolio: Portfolio, scenarios: Scenarios, options: VppOptions, one_way: OneWay
    ) -> None:
        self._portfolio = portfolio
        self._scenarios = scenarios
        self._options = options
        self.day = day = Day(scenarios.price_per_mwh.shape[1], scenarios.period_h, options.energy == "mean")
        by_period = [self._bid(prices) for prices in scenarios.price_per_mwh.T]
        self._day_ahead = np.array(by_period, dtype=object).T
        self.parts = [self._members(scenario, one_way) for scenario in range(len(scenarios.names))]
        profits = [self._balance_and_profit(scenario) for scenario in range(len(scenarios.names))]
        expected = pulp.lpDot(scenarios.probability.tolist(), profits)
        risk = options.beta * self._cvar(profits) if options.beta else 0
        day.problem.setObjective((1 - options.beta) * expected + risk)

    def decisions(self) -> Decisions:
        def values(rows: list[list[Linear]]) -> Floats:
            return np.array([[pulp.value(item) or 0.0 for item in row] for row in rows]).round(7) + 0.0

        first = self.parts[0]
        return Decisions(
            values(self._day_ahead.tolist()),
            {name: values([parts[name].mw for parts in self.parts]) for name in first},
            {
                name: values([parts[name].on for parts in self.parts]).round()
                for name in first
                if first[name].on
            },
        )

    def _bid(self, prices: Floats) -> list[Linear]:
        """One period's quantity in each scenario. It may follow the price, and never falls with it."""
        most = self._portfolio.connection_mw
        if self._options.bids == "schedule":
            return [self.day.variable(-most, most)] * len(prices)
        by_price = {price: self.day.variable(-most, most) for price in sorted(set(prices.tolist()))}
        self.day.require(*(lower <= higher for lower, higher in pairwise(by_price.values())))
        return [by_price[price] for price in prices.tolist()]

    def _members(self, scenario: int, one_way: OneWay) -> dict[str, Part]:
        day = self.day
        portfolio = self._portfolio
        scenarios = self._scenarios
        parts = {unit.name: members.generator(day, unit) for unit in portfolio.generator}
        parts |= {load.name: members.flexible_load(day, load) for load in portfolio.flexible_load}
        for store in portfolio.storage:
            parts[store.name] = members.storage(day, store, one_way.get((scenario, store.name), set()))
        parts |= {terms.name: members.contract(day, terms) for terms in portfolio.contract}
        if portfolio.diesel is not None:
            parts[DIESEL] = members.diesel(day, portfolio.diesel)
        if self._options.members != "aggregator":
            available = scenarios.wind_mw[scenario] + scenarios.pv_mw[scenario]
            parts[WIND_AND_SUN] = Part([day.variable(0, mw) for mw in available.tolist()])
        if self._options.real_time:
            parts[REAL_TIME] = self._real_time(scenario)
        return parts

    def _real_time(self, scenario: int) -> Part:
        day = self.day
        most = self._portfolio.connection_mw
        price = self._scenarios.price_per_mwh[scenario]
        bought = day.series(0, 2 * most)
        sold = day.series(0, 2 * most)
        for t in day.periods:
            exported = self._day_ahead[scenario, t] + sold[t] - bought[t]
            day.require(exported <= most, exported >= -most)
        spread = self._portfolio.real_time_spread * abs(price)
        money = pulp.lpDot((price - spread).tolist(), sold) - pulp.lpDot((price + spread).tolist(), bought)
        return Part([bought[t] - sold[t] for t in day.periods], money * day.period_h)

    def _balance_and_profit(self, scenario: int) -> Linear:
        day = self.day
        parts = self.parts[scenario]
        sold = self._day_ahead[scenario].tolist()
        at_ends = self._portfolio.given_at_ends()
        supplies = [day.means(part.mw) if name in at_ends else part.mw for name, part in parts.items()]
        day.require(*(pulp.lpSum(supply[t] for supply in supplies) == sold[t] for t in day.periods))
        revenue = pulp.lpDot((self._scenarios.price_per_mwh[scenario] * day.period_h).tolist(), sold)
        return revenue + pulp.lpSum(part.money for part in parts.values())

    def _cvar(self, profits: list[Linear]) -> Linear:
        threshold = self.day.variable(None)
        shortfalls = [self.day.variable() for _ in profits]
        self.day.require(
            *(short >= threshold - profit for short, profit in zip(shortfalls, profits, strict=True))
        )
        weights = self._scenarios.probability / (1 - self._portfolio.cvar_alpha)
        return threshold - pulp.lpDot(weights.tolist(), shortfalls)
