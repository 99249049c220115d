"""Clearing the market. Lines join the problem only once they are seen to overload, since few ever bind."""

from collections.abc import Mapping

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.lmp.binding import Problem, judge_binding
from fairamp_backend.markets.lmp.clearing import Clearing
from fairamp_backend.markets.lmp.dispatch import UnboundedError, cheapest, constraints_of
from fairamp_backend.markets.lmp.flows import Flows
from fairamp_backend.markets.lmp.infeasible import InfeasibleError, check_balances, why_infeasible
from fairamp_backend.markets.lmp.offers import blocks_of
from fairamp_backend.markets.lmp.whole_network import dispatch_whole_network
from fairamp_shared.errors import InputError

_LINES_A_ROUND = 60
# Each watched line is a dense row. Past so many, the sparse problem of the whole network is quicker.
_MOST_WATCHED = 300
_FULL = 0.999


class Market:
    def __init__(self, case: Case, load_scale: float = 1.0, capacity_scale: float = 1.0) -> None:
        self.case = case
        self.flows = Flows(case)
        self.blocks = blocks_of(case, capacity_scale)
        self.load_mw: Floats = case.buses.load_mw * load_scale
        dc_loss_mw = np.bincount(case.dc_lines.end, case.dc_lines.fixed_loss_mw, len(self.load_mw))
        self._fixed_mw = case.buses.shunt_mw + dc_loss_mw
        self._balances = (case.island == np.arange(len(case.slacks))[:, None]).astype(float)
        # The watched lines, each with the direction in which it was overloaded.
        self._lines: Ints = np.zeros(0, np.intp)
        self._signs: Floats = np.zeros(0)

    def clear(
        self, aggregators_mw: Mapping[int, float] | None = None, more_load_mw: Floats | float = 0.0
    ) -> Clearing:
        """Aggregators go by bus number, and are positive when discharging. `more_load_mw` is by bus index."""
        load_mw = self.load_mw + self._fixed_mw + more_load_mw
        injected_mw = np.zeros(len(load_mw))
        for number, mw in (aggregators_mw or {}).items():
            injected_mw[self.case.bus_index(number)] += mw
        check_balances(self.case, self.blocks, self._balances, load_mw - injected_mw)
        while len(self._lines) <= _MOST_WATCHED:
            problem = self._problem(load_mw, injected_mw)
            try:
                found = cheapest(self.blocks, constraints_of(problem))
            except UnboundedError:
                # A line that is not yet watched may bound it.
                break
            if found is None:
                raise InfeasibleError(why_infeasible(problem))
            if not self._watch_overloaded(problem.line_mw(found.mw)):
                return _clearing(problem, found.mw, found.duals)
        return self._clear_whole_network(self._problem(load_mw, injected_mw))

    def _clear_whole_network(self, problem: Problem) -> Clearing:
        try:
            found = dispatch_whole_network(problem)
        except UnboundedError:
            raise InputError(
                f"{self.case.name}: has no least cost, since units with infinite limits can trade "
                "without end; give them a Pmin or a Pmax"
            ) from None
        if found is None:
            raise InfeasibleError(why_infeasible(problem))
        flow_mw = problem.line_mw(found.mw)
        self._lines = np.flatnonzero(abs(flow_mw) > _FULL * self.case.lines.rating_mva)
        self._signs = np.sign(flow_mw[self._lines])
        # No line's row touches a slack bus, so the price there is the dual of its island's balance.
        duals = np.append(found.price[self.case.slacks], found.rating_duals[self._lines])
        return _clearing(self._problem(problem.load_mw, problem.injected_mw), found.mw, duals)

    def _problem(self, load_mw: Floats, injected_mw: Floats) -> Problem:
        rows = np.vstack([self._balances, self._signs[:, None] * self.flows.factors(self._lines)])
        room_mw = self.case.lines.rating_mva[self._lines] - self._signs * self.flows.circulating[self._lines]
        ratings = np.append(np.zeros(len(self._balances)), room_mw)
        return Problem(self.case, self.flows, self.blocks, load_mw, injected_mw, self._lines, rows, ratings)

    def _watch_overloaded(self, flow_mw: Floats) -> bool:
        loading = abs(flow_mw) / self.case.lines.rating_mva
        loading[self._lines[self._signs * flow_mw[self._lines] > 0]] = 0
        worst = np.argsort(-loading)[:_LINES_A_ROUND]
        worst = worst[loading[worst] > 1 + 1e-9]
        self._lines = np.append(self._lines, worst)
        self._signs = np.append(self._signs, np.sign(flow_mw[worst]))
        return len(worst) > 0


def _clearing(problem: Problem, mw: Floats, duals: Floats) -> Clearing:
    return Clearing(problem, judge_binding(problem, mw, duals), mw).corrected()
