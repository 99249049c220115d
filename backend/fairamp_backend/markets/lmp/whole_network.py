"""The dispatch with every line at once, as one sparse problem in outputs, flows and angles.

It serves where watching lines one by one does not end soon: when many bids tie, or limits are infinite.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.lmp.binding import Problem
from fairamp_backend.markets.lmp.dispatch import Constraints, Variables, by_interior_point


class NetworkDispatch(NamedTuple):
    """`price` is by bus. `rating_duals` say how much the cost rises with each line's rating."""

    mw: Floats
    price: Floats
    rating_duals: Floats


def dispatch_whole_network(problem: Problem) -> NetworkDispatch | None:
    """None if the load cannot be served."""
    case, blocks = problem.case, problem.blocks
    lines = case.lines
    incidence = problem.flows.incidence
    angle_across = incidence[:, np.delete(np.arange(len(case.island)), case.slacks)]
    rated = np.isfinite(lines.rating_mva)
    rated_flow = sparse.eye_array(len(rated), format="csr")[rated]
    rows = sparse.block_array(
        [
            [blocks.injection, -incidence.T, None],  # Each bus balances.
            [None, sparse.diags_array(lines.reactance * lines.tap), -angle_across],  # Flows follow angles.
            [None, rated_flow, None],
            [None, -rated_flow, None],
        ]
    )
    balances = np.append(problem.load_mw - problem.injected_mw, -lines.shift_rad * case.base_mva)
    bounds = np.append(balances, np.tile(lines.rating_mva[rated], 2))
    free = np.full(rows.shape[1] - len(blocks.a), np.inf)
    variables = Variables(
        a=np.pad(blocks.a, (0, len(free))),
        b=np.pad(blocks.b, (0, len(free))),
        least=np.append(blocks.min_mw, -free),
        most=np.append(blocks.max_mw, free),
    )
    found = by_interior_point(variables, Constraints(rows, bounds, len(balances)))
    if found is None:
        return None
    rating_duals = np.zeros(len(rated))
    rating_duals[rated] = found.duals[len(balances) :].reshape(2, -1).sum(axis=0)
    return NetworkDispatch(found.mw[: len(blocks.a)], found.duals[: len(case.island)], rating_duals)
