"""Placebo events on days that had none. The true demand is known, so baselines can be judged."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.registry.customer_file import DEFAULT_NODE, flat_network, unnamed_gateway
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, Baseline, Levels, find_baseline
from fairamp_backend.rewards.measuring.rules.reduction import Trace, at_cap, count, excess_a, to_performance
from fairamp_backend.rewards.measuring.rules.window import Window
from fairamp_backend.rewards.offline.worksheet import EventPerformance, Worksheet
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError
from fairamp_simulators.households import Profiles
from fairamp_simulators.settling.slots import history_of

SUPPLIED_SHARE = 0.8
EXTRA_A = 20.0
_HISTORY_DAYS = 14
_EVENTS_A_DAY = 4
_HOUR_SLOTS = HOUR_MS // SLOT_MS
_DAY_SLOTS = DAY_MS // SLOT_MS
# The two figures that `_pay` returns.
_KWH, _PUBLISHED = range(2)
_EVENTS_A_SEASON = 12
_SLOT_H = SLOT_MS / HOUR_MS


class PlaceboEvent(NamedTuple):
    """`demand_a` and `cap_a` are by slot and home, and `before_a` is the slot before."""

    first_slot: int
    window: Window
    before_a: Floats
    demand_a: Floats
    cap_a: Floats

    @property
    def obeying_a(self) -> Floats:
        return np.minimum(self.demand_a, self.cap_a)


class PlaceboTest:
    """Events of 0.5 to 5 hours at all times of day, announced an hour ahead. Each is judged alone."""

    def __init__(self, profiles: Profiles) -> None:
        self._start_ms, self._load_a = _by_slot(profiles)
        homes = range(len(profiles.meters))
        self._network = flat_network([Customer(f"{i:09}", unnamed_gateway(i), DEFAULT_NODE) for i in homes])
        self._levels = Levels(
            np.array([self._load_a, self._load_a, self._load_a * NOMINAL_V]),
            np.zeros(self._load_a.shape, bool),
        )
        random, stretch = np.random.default_rng(0), _DAY_SLOTS // _EVENTS_A_DAY
        self.events = [
            self._event(first + int(random.integers(stretch)), int(random.integers(2, 5 * _HOUR_SLOTS + 1)))
            for first in range(_HISTORY_DAYS * _DAY_SLOTS, len(self._load_a) - 2 * stretch, stretch)
        ]
        if not any((event.demand_a > event.cap_a).any() for event in self.events):
            raise InputError(
                f"the profiles must span more than {_HISTORY_DAYS + 1} days, and have load to shed"
            )

    def judge(self, tariff: Tariff) -> dict[str, float]:
        """Each figure is a share; docs/rewards.md says of what."""
        baselines = [self._baseline(event, tariff) for event in self.events]
        true_ah = np.array([event.demand_a.sum(axis=0) for event in self.events])
        error_ah = np.array([baseline.values[LOAD].sum(axis=0) for baseline in baselines]) - true_ah
        drew = true_ah.sum(axis=0) > 0
        home_bias = np.abs(error_ah.sum(axis=0)[drew] / true_ah.sum(axis=0)[drew])

        def paid(found: list[Baseline], drawn_a: Callable[[PlaceboEvent], Floats]) -> list[Performance]:
            return [_performance(e, b, drawn_a(e), tariff) for e, b in zip(self.events, found, strict=True)]

        obeying = paid(baselines, lambda event: event.obeying_a)
        under_cap = [np.asarray((event.demand_a <= event.cap_a).all(axis=0)) for event in self.events]
        untouched = list(map(_only, obeying, under_cap))

        def pay_with_extra(hours_before: int) -> Floats:
            inflated = [self._baseline(event, tariff, hours_before) for event in self.events]
            return self._pay(paid(inflated, lambda event: event.obeying_a))

        early = pay_with_extra(hours_before=1)
        guessed = pay_with_extra(hours_before=2)
        honest = self._pay(obeying)
        withheld_kwh = sum((e.demand_a - e.obeying_a).sum() for e in self.events) * _SLOT_H * NOMINAL_V / 1000
        extra_kwh = EXTRA_A * NOMINAL_V / 1000 * true_ah.size
        of_honest = {
            "paid_idle_homes": self._paid_to_idle_homes(obeying, under_cap),
            "paid_under_cap": self._pay(untouched) / honest,
            "paid_ignoring_cap": self._pay(paid(baselines, lambda event: event.demand_a)) / honest,
            "gain_after_notice": early / honest - 1,
            "gain_before_notice": guessed / honest - 1,
        }
        figures = {
            "total_bias": error_ah.sum() / true_ah.sum(),
            "event_error": np.abs(error_ah.sum(axis=1)).sum() / true_ah.sum(),
            "home_event_error": np.abs(error_ah).sum() / true_ah.sum(),
            "home_bias_median": np.median(home_bias),
            "home_bias_p90": np.quantile(home_bias, 0.9),
            "paid_of_withheld": honest[_KWH] / withheld_kwh,
        }
        for name, paid_share in of_honest.items():
            figures[f"{name}_kwh"] = paid_share[_KWH]
            figures[f"{name}_published"] = paid_share[_PUBLISHED]
        figures["gain_before_notice_of_extra"] = (guessed[_KWH] - honest[_KWH]) / extra_kwh
        return {name: float(value) for name, value in figures.items()}

    def _event(self, first: int, slots: int) -> PlaceboEvent:
        demand_a, tree = self._load_a[first : first + slots], self._network.tree
        limit_a = tree.no_limits()
        limit_a[0, :TOTAL] = SUPPLIED_SHARE * demand_a.sum(axis=1).mean()
        cap_a = np.array([allocate(tree, self._network.legs, row, limit_a).cap_a for row in demand_a])
        starts_ms = self._start_ms + first * SLOT_MS
        window = Window(starts_ms - HOUR_MS, starts_ms, starts_ms + slots * SLOT_MS)
        return PlaceboEvent(first, window, self._load_a[first - 1], demand_a, cap_a)

    def _baseline(self, event: PlaceboEvent, tariff: Tariff, hours_before: int | None = None) -> Baseline:
        """If asked, with extra drawn for one hour, beginning so many hours before the event."""
        first = event.first_slot - (hours_before or 0) * _HOUR_SLOTS
        hour = self._levels.values[:, first : first + _HOUR_SLOTS]
        honest = hour.copy()
        if hours_before is not None:
            hour += EXTRA_A * np.array([1, 1, NOMINAL_V])[:, None, None]
        baseline = find_baseline(
            history_of(self._levels, self._start_ms), hour.shape[2], event.window, tariff
        )
        hour[:] = honest
        return baseline

    def _paid_to_idle_homes(self, performance: list[Performance], under_cap: list[Mask]) -> Floats:
        """In seasons of a dozen events, the share of the bill for homes that were never above a cap."""
        seasons = math.ceil(len(performance) / _EVENTS_A_SEASON)
        whole, idle = np.zeros(2), np.zeros(2)
        for season in range(seasons):
            never = np.all(under_cap[season::seasons], axis=0)
            whole += self._pay(performance[season::seasons])
            idle += self._pay([_only(own, never) for own in performance[season::seasons]])
        return idle / whole

    def _pay(self, performance: list[Performance]) -> Floats:
        """The kWh credited, and participation under the published tariff at a price of one."""
        homes = np.arange(len(self._network.customers))
        events = [EventPerformance("", own.hours[0], homes, own) for own in performance]
        summary = Worksheet(Tariff(price_per_a=Decimal(1)), self._network.customers, events).summary
        return np.array([summary.withheld_kwh, float(summary.amounts.participation)])


def _performance(event: PlaceboEvent, baseline: Baseline, drawn_a: Floats, tariff: Tariff) -> Performance:
    hours = np.full(drawn_a.shape, _SLOT_H)
    highest_a = np.maximum(drawn_a, np.vstack([event.before_a, drawn_a[:-1]]))
    bound = np.logical_or.accumulate(at_cap(highest_a, event.cap_a, tariff.baseline.binding_share))
    trace = Trace(
        hours=hours,
        earning_hours=hours,
        load_a=drawn_a,
        power_w=drawn_a * NOMINAL_V,
        cap_a=event.cap_a,
        excess_a=excess_a(drawn_a, event.cap_a),
        bound=bound,
        tripped=np.zeros(drawn_a.shape, bool),
    )
    baseline_ah = baseline.values[LOAD].sum(axis=0) * _SLOT_H
    return to_performance(hours.sum(axis=0), baseline_ah, count(trace, baseline.values), baseline.remarks)


def _only(performance: Performance, homes: Mask) -> Performance:
    return performance._replace(
        reduced_a=performance.reduced_a * homes, withheld_kwh=performance.withheld_kwh * homes
    )


def _by_slot(profiles: Profiles) -> tuple[int, Floats]:
    """The start of the first whole slot, and each slot's mean import."""
    edges_ms = profiles.start_ms + profiles.step_s * 1000 * np.arange(len(profiles.current_a) + 1)
    first_ms = profiles.start_ms + -profiles.start_ms % SLOT_MS
    slot_edges_ms = np.arange(first_ms, edges_ms[-1] + 1, SLOT_MS)
    sums = (
        np.pad(profiles.current_a.clip(0).cumsum(axis=0), ((1, 0), (0, 0))) * profiles.step_s * 1000 / SLOT_MS
    )
    return first_ms, np.diff([np.interp(slot_edges_ms, edges_ms, home) for home in sums.T]).T.round(6)
