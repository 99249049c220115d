"""With the binding limits held fixed, the optimality conditions are linear:

    b·P - Cᵀy = -a    for each marginal block, whose bid meets its bus's price
    C·P       = what the balances and the congested lines leave to the marginal blocks

where C has a row for each island's balance and for each congested line, and prices are Cᵀy. One inverse
of this system gives the exact prices, their six parts and their sensitivities.
"""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.lmp.binding import Binding, Problem

PARTS = ("line_ratings", "marginal_bids", "units_at_maximum", "units_at_minimum", "loads", "aggregators")
NEAR = 1e-6


class Solution:
    """Arrays are by bus unless their names say otherwise. `duals` go with `rows`, the binding ones."""

    def __init__(self, problem: Problem, binding: Binding, solver_mw: Floats) -> None:
        """The solver's outputs settle how blocks that tie share their load."""
        blocks = problem.blocks
        marginal = binding.marginal
        count = int(marginal.sum())
        self.problem = problem
        self.binding = binding
        self.rows = problem.rows[binding.rows]
        self.congested = problem.lines[binding.rows[problem.islands :]]

        free = blocks.by_block(self.rows)[:, marginal]
        system = np.block([[np.diag(blocks.b[marginal]), -free.T], [free, np.zeros((len(free),) * 2)]])
        # Units that tie, and parallel lines, make it singular without making prices uncertain.
        inverse = np.linalg.pinv(system, 1e-11)
        self.output_per_bound = inverse[:count, count:]
        self.dual_per_bound = inverse[count:, count:]

        by_part = self._right_side()
        right_side = by_part.sum(axis=1)
        self.duals: Floats = inverse[count:] @ right_side
        self.parts: Floats = self.rows.T @ (inverse[count:] @ by_part)
        self.price: Floats = self.parts.sum(axis=1)

        rough = np.append(solver_mw[marginal], self.duals)
        self.block_mw = np.where(binding.at_max, blocks.max_mw, blocks.min_mw)
        self.block_mw[marginal] = (rough + inverse @ (right_side - system @ rough))[:count]
        solved = np.append(self.block_mw[marginal], self.duals)
        self.is_consistent = np.allclose(system @ solved, right_side, rtol=0, atol=NEAR)

        self.cost = blocks.cost(self.block_mw)
        by_owner = np.bincount(blocks.owner, self.block_mw).astype(float)
        self.unit_mw, self.dc_line_mw = np.split(by_owner, [len(problem.case.units.number)])
        self.line_mw = problem.line_mw(self.block_mw)

    def _right_side(self) -> Floats:
        """With a column for each of PARTS."""
        problem = self.problem
        blocks = problem.blocks
        rows, marginal, at_max = self.binding
        at_min = ~marginal & ~at_max
        bounds = {
            "line_ratings": problem.ratings[rows],
            "units_at_maximum": -self.rows @ blocks.by_bus(np.where(at_max, blocks.max_mw, 0)),
            "units_at_minimum": -self.rows @ blocks.by_bus(np.where(at_min, blocks.min_mw, 0)),
            "loads": self.rows @ problem.load_mw,
            "aggregators": -self.rows @ problem.injected_mw,
        }
        columns = {part: np.append(np.zeros(marginal.sum()), bound) for part, bound in bounds.items()}
        columns["marginal_bids"] = np.append(-blocks.a[marginal], np.zeros(len(self.rows)))
        return np.column_stack([columns[part] for part in PARTS])
