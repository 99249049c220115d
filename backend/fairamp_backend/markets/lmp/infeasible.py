"""Saying why a load cannot be served."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.lmp.binding import Problem
from fairamp_backend.markets.lmp.dispatch import constraints_of, least_overloads
from fairamp_backend.markets.lmp.offers import Blocks
from fairamp_shared.errors import InputError


class InfeasibleError(InputError):
    """The load cannot be served, for the reason given."""


def check_balances(case: Case, blocks: Blocks, balances: Floats, demand_mw: Floats) -> None:
    """Each island alone, as if its DC lines could bring or take all that they can carry."""
    for slack, balance in zip(case.slacks, balances, strict=True):
        shares = blocks.by_block(balance)
        inside = shares != 0
        extremes = shares[inside] * np.array([blocks.min_mw[inside], blocks.max_mw[inside]])
        least = extremes.min(axis=0).sum()
        most = extremes.max(axis=0).sum()
        demand = balance @ demand_mw
        if not least - 1e-9 <= demand <= most + 1e-9:
            where = f" in the island of bus {case.buses.number[slack]}" if len(balances) > 1 else ""
            suppliers = "units and DC lines" if len(case.dc_lines.number) else "units"
            raise InfeasibleError(
                f"{case.name}: the load{where} is {demand:,.1f} MW, "
                f"but the {suppliers} make from {least:,.1f} to {most:,.1f} MW{_remedy(case)}"
            )


def why_infeasible(problem: Problem) -> str:
    case = problem.case
    overloads_mw = least_overloads(problem.blocks, constraints_of(problem))
    if overloads_mw is None:
        return f"{case.name}: the units and DC lines cannot balance all the islands at once"
    lines = ", ".join(
        f"{case.line_name(problem.lines[watched])} by {overloads_mw[watched]:,.1f} MW"
        for watched in np.argsort(-overloads_mw)[:5]
        if overloads_mw[watched] > 0
    )
    at_best = f"; at best it overloads {lines}" if lines else ""
    return f"{case.name}: the lines cannot carry this load{at_best}{_remedy(case)}"


def _remedy(case: Case) -> str:
    return ". Its DC lines carry nothing without --dc-lines" if case.idle_dc_lines else ""
