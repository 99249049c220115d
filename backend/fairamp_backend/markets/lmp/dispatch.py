"""The least-cost dispatch: by simplex for linear costs, and by an interior point for quadratic ones."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.lmp.binding import Problem
from fairamp_backend.markets.lmp.offers import Blocks
from fairamp_shared.errors import FairampError

_SOLVED, _INFEASIBLE, _UNBOUNDED = 0, 2, 3


class UnboundedError(Exception):
    """Blocks without limits could trade with each other for ever more gain."""


class Variables(NamedTuple):
    """Each costs a·x + b/2·x²."""

    a: Floats
    b: Floats
    least: Floats
    most: Floats


class Constraints(NamedTuple):
    """The first `balances` of them are `row @ mw == bound`, and the rest `row @ mw <= bound`."""

    rows: Floats
    bounds: Floats
    balances: int


class Dispatch(NamedTuple):
    """`duals` say how much the cost rises with each constraint's bound."""

    mw: Floats
    duals: Floats


def constraints_of(problem: Problem) -> Constraints:
    bounds = problem.ratings + problem.rows @ (problem.load_mw - problem.injected_mw)
    return Constraints(problem.blocks.by_block(problem.rows), bounds, problem.islands)


def cheapest(blocks: Blocks, constraints: Constraints) -> Dispatch | None:
    """None if the constraints cannot be met."""
    if blocks.b.any():
        return by_interior_point(Variables(blocks.a, blocks.b, blocks.min_mw, blocks.max_mw), constraints)
    return _by_simplex(blocks, constraints)


def least_overloads(blocks: Blocks, constraints: Constraints) -> Floats | None:
    """By how much each line must be exceeded, if the sum is to be least. None if the balances fail anyway."""
    rows, bounds, balances = constraints
    lines = len(bounds) - balances
    box = [*zip(blocks.min_mw, blocks.max_mw, strict=True), *[(0, None)] * lines]
    elastic = np.hstack([rows, np.vstack([np.zeros((balances, lines)), -np.eye(lines)])])
    costs = np.append(np.zeros(len(blocks.a)), np.ones(lines))
    found = linprog(costs, elastic[balances:], bounds[balances:], elastic[:balances], bounds[:balances], box)
    return found.x[len(blocks.a) :] if found.status == _SOLVED else None


def _by_simplex(blocks: Blocks, constraints: Constraints) -> Dispatch | None:
    rows, bounds, balances = constraints
    found = linprog(
        blocks.a,
        A_ub=rows[balances:],
        b_ub=bounds[balances:],
        A_eq=rows[:balances],
        b_eq=bounds[:balances],
        bounds=np.column_stack([blocks.min_mw, blocks.max_mw]),
        method="highs-ds",
        options={"presolve": False},
    )
    if found.status == _INFEASIBLE:
        return None
    if found.status == _UNBOUNDED:
        raise UnboundedError
    if found.status != _SOLVED:
        raise FairampError(f"the dispatch could not be solved: {found.message}")
    return Dispatch(found.x, np.append(found.eqlin.marginals, found.ineqlin.marginals))


def by_interior_point(variables: Variables, constraints: Constraints) -> Dispatch | None:
    rows, bounds, balances = constraints
    each = sparse.eye_array(len(variables.a), format="csr")
    has_max = np.isfinite(variables.most)
    has_min = np.isfinite(variables.least)
    all_bounds = np.concatenate([bounds, variables.most[has_max], -variables.least[has_min]])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_rel = 1e-11
    settings.tol_gap_abs = 1e-9
    solved = clarabel.DefaultSolver(
        sparse.diags_array(variables.b, format="csc"),
        variables.a,
        sparse.vstack([sparse.csr_array(rows), each[has_max], -each[has_min]], format="csc"),
        all_bounds,
        [clarabel.ZeroConeT(balances), clarabel.NonnegativeConeT(len(all_bounds) - balances)],
        settings,
    ).solve()
    status = str(solved.status)
    if "DualInfeasible" in status:
        raise UnboundedError
    if "Infeasible" in status:
        return None
    if "Solved" not in status:
        raise FairampError(f"the dispatch could not be solved: {status}")
    return Dispatch(np.array(solved.x), -np.array(solved.z[: len(bounds)]))
