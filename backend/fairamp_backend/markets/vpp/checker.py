"""Verifies a plan and works out its profit from the portfolio alone. It shares nothing with the MILP."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import Scenarios
from fairamp_backend.markets.vpp.plan import Decisions, runs
from fairamp_backend.markets.vpp.portfolio import (
    DIESEL,
    REAL_TIME,
    WIND_AND_SUN,
    Contract,
    FlexibleLoad,
    Generator,
    Portfolio,
    Storage,
)
from fairamp_shared.errors import FairampError

_TOLERANCE = 1e-4


class BrokenPlanError(FairampError):
    """A plan breaks a rule, which the message names."""


def check_plan(
    portfolio: Portfolio, scenarios: Scenarios, options: VppOptions, decisions: Decisions
) -> Floats:
    """Each scenario's profit on the true curves."""
    portfolio = portfolio.of(options.members)
    check = _Checker(scenarios, options, decisions)
    profit = check.market(portfolio)
    profit += sum(map(check.generator, portfolio.generator))
    profit += sum(map(check.flexible_load, portfolio.flexible_load))
    profit += sum(map(check.storage, portfolio.storage))
    profit += sum(map(check.contract, portfolio.contract))
    if portfolio.diesel is not None:
        _within(DIESEL, "output", decisions.mw[DIESEL], 0, portfolio.diesel.max_mw)
        profit -= portfolio.diesel.cost_per_mwh * check.total(decisions.mw[DIESEL])
    available = (scenarios.wind_mw + scenarios.pv_mw) * (options.members != "aggregator")
    _within(WIND_AND_SUN, "output", decisions.mw.get(WIND_AND_SUN, 0 * available), 0, available)
    return profit


class _Checker:
    def __init__(self, scenarios: Scenarios, options: VppOptions, decisions: Decisions) -> None:
        self._price = scenarios.price_per_mwh
        self._hours = scenarios.period_h
        self._options = options
        self._sold = decisions.day_ahead_mw
        self._mw = decisions.mw
        self._on = decisions.on

    def mean(self, rate: Floats) -> Floats:
        return (rate + np.hstack([rate[:, :1], rate[:, :-1]])) / 2 if self._options.energy == "mean" else rate

    def total(self, rate: Floats) -> Floats:
        total: Floats = self.mean(rate).sum(axis=1) * self._hours
        return total

    def market(self, portfolio: Portfolio) -> Floats:
        sold = self._sold
        price = self._price
        most = portfolio.connection_mw
        at_ends = portfolio.given_at_ends()
        bought = self._mw.get(REAL_TIME, 0 * sold)
        _within(REAL_TIME, "trade", bought * (not self._options.real_time), 0, 0)
        supply = sum(self.mean(mw) if name in at_ends else mw for name, mw in self._mw.items())
        _within("the coalition", "balance", supply - sold, 0, 0)
        _within("the coalition", "connection", np.array([sold, sold - bought]), -most, most)
        # Knowing the scenario must not help: a bid follows the price at most, and then never falls with it.
        bound = (price[:, None] >= price[None, :]) | (self._options.bids == "schedule")
        _within("the coalition", "day-ahead bid", (sold[:, None] - sold[None, :]) * bound, 0, np.inf)
        per_hour = price * (sold - bought) - portfolio.real_time_spread * abs(price * bought)
        money: Floats = per_hour.sum(axis=1) * self._hours
        return money

    def generator(self, unit: Generator) -> Floats:
        mw = self._mw[unit.name]
        on = self._on[unit.name]
        cost = unit.cost
        starts = np.array([len(runs(row)) for row in on], dtype=float)
        _within(unit.name, "output", mw, unit.min_mw * on, unit.max_mw * on)
        most_starts = np.inf if unit.max_starts is None else unit.max_starts
        _within(unit.name, "number of starts", starts, 0, most_starts)
        return -self.total(cost.a * mw**2 + cost.b * mw + cost.c * on) - unit.start_cost * starts

    def flexible_load(self, load: FlexibleLoad) -> Floats:
        mw = -self._mw[load.name]
        utility = load.utility
        ramp = np.inf if load.ramp_mw_per_h is None else load.ramp_mw_per_h * self._hours
        _within(load.name, "power", mw, load.min_mw, load.max_mw)
        _within(load.name, "ramp", np.diff(mw), -ramp, ramp)
        _within(load.name, "energy", self.total(mw), load.min_energy_mwh, np.inf)
        return self.total(utility.a * mw**2 + utility.b * mw + utility.c)

    def storage(self, store: Storage) -> Floats:
        mw = self._mw[store.name]
        gain = np.where(mw < 0, -mw * store.charge_efficiency, -mw / store.discharge_efficiency)
        energy = store.initial_mwh + self.mean(gain).cumsum(axis=1) * self._hours
        _within(store.name, "power", mw, -store.charge_mw, store.discharge_mw)
        _within(store.name, "energy", energy, store.min_mwh, store.max_mwh)
        _within(store.name, "last energy", energy[:, -1], store.initial_mwh, np.inf)
        return -store.cost_per_mwh * self.total(abs(mw))

    def contract(self, terms: Contract) -> Floats:
        mw = self._mw[terms.name]
        on = self._on[terms.name]
        offered = np.array([terms.mw_at(period * self._hours) for period in range(on.shape[1])])
        _within(terms.name, "all or nothing", mw - offered * (on > 0.5), 0, 0)
        calls = [np.array(runs(row)).reshape(-1, 2) * self._hours for row in on]
        for made in calls:
            starts_h, ends_h = made.T
            _within(terms.name, "length of a call", ends_h - starts_h, terms.min_hours, terms.max_hours)
            _within(terms.name, "time between calls", starts_h[1:] - ends_h[:-1], 1, np.inf)
        count = np.array([len(made) for made in calls], dtype=float)
        _within(terms.name, "number of calls", count, 0, terms.max_calls)
        money: Floats = -terms.price_per_mwh * mw.sum(axis=1) * self._hours - terms.start_cost * count
        return money


def _within(member: str, rule: str, values: Floats, low: Floats | float, high: Floats | float) -> None:
    slack = _TOLERANCE * np.maximum(1, abs(values))
    if not ((values >= low - slack) & (values <= high + slack)).all():
        raise BrokenPlanError(f"the plan breaks a rule of {member}: {rule}")
