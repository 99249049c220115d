"""Clearing the market. Lines join the problem only once they are seen to overload, since few ever bind."""

from collections.abc import Mapping

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.lmp.binding import Problem, judge_binding
from fairamp_backend.markets.lmp.clearing import Clearing
from fairamp_backend.markets.lmp.dispatch import cheapest, least_overloads
from fairamp_backend.markets.lmp.flows import Flows
from fairamp_backend.markets.lmp.offers import blocks_of
from fairamp_shared.errors import InputError

_LINES_A_ROUND = 60


class InfeasibleError(InputError):
    """The load cannot be served, for the reason given."""


class Market:
    def __init__(self, case: Case, load_scale: float = 1.0, capacity_scale: float = 1.0) -> None:
        self.case = case
        self.flows = Flows(case)
        self.blocks = blocks_of(case, capacity_scale)
        self.load_mw: Floats = case.buses.load_mw * load_scale
        # The watched lines, each with the direction in which it was overloaded.
        self._lines: Ints = np.zeros(0, np.intp)
        self._signs: Floats = np.zeros(0)

    def clear(
        self, aggregators_mw: Mapping[int, float] | None = None, more_load_mw: Floats | float = 0.0
    ) -> Clearing:
        """Aggregators go by bus number, and are positive when discharging. `more_load_mw` is by bus index."""
        case = self.case
        blocks = self.blocks
        load_mw = self.load_mw + case.buses.shunt_mw + more_load_mw
        injected_mw = np.zeros(len(self.load_mw))
        for number, mw in (aggregators_mw or {}).items():
            injected_mw[case.bus_index(number)] += mw
        self._check_balance(float((load_mw - injected_mw).sum()))
        while True:
            rows = np.vstack([np.ones(len(load_mw)), self._signs[:, None] * self.flows.factors(self._lines)])
            ratings = np.append(
                0, case.lines.rating_mva[self._lines] - self._signs * self.flows.circulating[self._lines]
            )
            bounds = ratings + rows @ (load_mw - injected_mw)
            if (found := cheapest(blocks, rows[:, blocks.bus], bounds)) is None:
                raise InfeasibleError(
                    self._describe_overloads(least_overloads(blocks, rows[:, blocks.bus], bounds))
                )
            net_mw = np.bincount(blocks.bus, found[0], len(load_mw)) + injected_mw - load_mw
            if not self._watch_overloaded(self.flows.caused_by(net_mw) + self.flows.circulating):
                problem = Problem(case, self.flows, blocks, load_mw, injected_mw, self._lines, rows, ratings)
                return Clearing(problem, judge_binding(problem, *found), found[0]).corrected()

    def _watch_overloaded(self, flow_mw: Floats) -> bool:
        loading = abs(flow_mw) / self.case.lines.rating_mva
        loading[self._lines[self._signs * flow_mw[self._lines] > 0]] = 0
        worst = np.argsort(-loading)[:_LINES_A_ROUND]
        worst = worst[loading[worst] > 1 + 1e-9]
        self._lines = np.append(self._lines, worst)
        self._signs = np.append(self._signs, np.sign(flow_mw[worst]))
        return len(worst) > 0

    def _check_balance(self, demand_mw: float) -> None:
        least = self.blocks.min_mw.sum()
        most = self.blocks.max_mw.sum()
        if not least - 1e-9 <= demand_mw <= most + 1e-9:
            raise InfeasibleError(
                f"{self.case.name}: the load is {demand_mw:,.1f} MW, "
                f"but the units make from {least:,.1f} to {most:,.1f} MW"
            )

    def _describe_overloads(self, overloads_mw: Floats) -> str:
        worst = [i for i in np.argsort(-overloads_mw)[:5] if overloads_mw[i] > 0]
        lines = ", ".join(
            f"{self.case.line_name(self._lines[i])} by {overloads_mw[i]:,.1f} MW" for i in worst
        )
        return f"{self.case.name}: the lines cannot carry this load; at best it overloads {lines}"
