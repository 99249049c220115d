"""The least-cost dispatch: by simplex for linear costs, and by an interior point for quadratic ones."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.lmp.offers import Blocks
from fairamp_shared.errors import FairampError

_INFEASIBLE = 2


def cheapest(blocks: Blocks, rows: Floats, bounds: Floats) -> tuple[Floats, Floats] | None:
    """The first row is an equality, and the rest are `row @ mw <= bound`. None if they cannot be met.

    Gives the outputs, and for each row how much the cost rises with its bound.
    """
    if not blocks.b.any():
        box = np.column_stack([blocks.min_mw, blocks.max_mw])
        found = linprog(
            blocks.a,
            rows[1:],
            bounds[1:],
            rows[:1],
            bounds[:1],
            box,
            method="highs-ds",
            options={"presolve": False},
        )
        if found.status not in (0, _INFEASIBLE):
            raise FairampError(f"the dispatch could not be solved: {found.message}")
        return None if found.status else (found.x, np.append(found.eqlin.marginals, found.ineqlin.marginals))
    each = sparse.eye_array(len(blocks.a))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_rel = 1e-11
    settings.tol_gap_abs = 1e-9
    solved = clarabel.DefaultSolver(
        sparse.diags_array(blocks.b, format="csc"),
        blocks.a,
        sparse.vstack([sparse.csr_array(rows), each, -each], format="csc"),
        np.concatenate([bounds, blocks.max_mw, -blocks.min_mw]),
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(bounds) - 1 + 2 * len(blocks.a))],
        settings,
    ).solve()
    if "Infeasible" in (status := str(solved.status)):
        return None
    if "Solved" not in status:
        raise FairampError(f"the dispatch could not be solved: {status}")
    return np.array(solved.x), -np.array(solved.z[: len(bounds)])


def least_overloads(blocks: Blocks, rows: Floats, bounds: Floats) -> Floats:
    """By how much each row but the first must be exceeded, if the sum is to be least."""
    count = len(bounds) - 1
    box = [*zip(blocks.min_mw, blocks.max_mw, strict=True), *[(0, None)] * count]
    elastic = np.hstack([rows, np.vstack([np.zeros(count), -np.eye(count)])])
    found = linprog(
        np.append(0 * blocks.a, np.ones(count)), elastic[1:], bounds[1:], elastic[:1], bounds[:1], box
    )
    overloads: Floats = found.x[len(blocks.a) :]
    return overloads
