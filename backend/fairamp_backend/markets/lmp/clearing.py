"""A cleared market. With its binding limits held fixed, the optimality conditions are linear:

    b·P - Cᵀy = -a    for each marginal block, whose bid meets its bus's price
    C·P       = what the balance and the congested lines leave to the marginal blocks

where C has a row for the balance and for each congested line, and prices are Cᵀy. One inverse of this system
gives the exact prices, their six parts and their sensitivities.
"""

from functools import cached_property

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.markets.lmp.binding import Binding, Problem

PARTS = ("line_ratings", "marginal_bids", "units_at_maximum", "units_at_minimum", "loads", "aggregators")
_NEAR, _ROUNDING = 1e-6, 1e-9
_BUSES_AT_ONCE = 256


class Clearing:
    """Arrays are by bus unless their names say otherwise. `degenerate` means that the prices hold on one side
    only: a limit is reached without binding, and other prices would be as right."""

    def __init__(self, problem: Problem, binding: Binding, mw: Floats) -> None:
        """`mw` are the solver's outputs, which settle how blocks that tie share their load."""
        self._problem = problem
        self._binding = binding
        blocks = problem.blocks
        self._rows = problem.rows[binding.rows]
        self.congested = problem.lines[binding.rows[1:]]
        self._marginal = binding.marginal
        self._at_max = binding.at_max
        at_min = ~self._marginal & ~self._at_max

        columns = self._rows[:, blocks.bus]
        count = int(self._marginal.sum())
        free = columns[:, self._marginal]
        system = np.block([[np.diag(blocks.b[self._marginal]), -free.T], [free, np.zeros((len(free),) * 2)]])
        # Units that tie, and parallel lines, make it singular without making prices uncertain.
        inverse = np.linalg.pinv(system, 1e-11)
        self._output_per_bound = inverse[:count, count:]
        self._dual_per_bound = inverse[count:, count:]
        terms = np.zeros((len(system), len(PARTS)))
        terms[:count, 1] = -blocks.a[self._marginal]
        terms[count:, 0] = problem.ratings[binding.rows]
        terms[count:, 2:4] = -columns @ np.column_stack(
            [blocks.max_mw * self._at_max, blocks.min_mw * at_min]
        )
        terms[count:, 4:] = self._rows @ np.column_stack([problem.load_mw, -problem.injected_mw])
        self._duals = (inverse @ terms.sum(axis=1))[count:]
        self.parts: Floats = self._rows.T @ (inverse @ terms)[count:]
        self.price: Floats = self.parts.sum(axis=1)

        self._mw = np.where(self._at_max, blocks.max_mw, blocks.min_mw)
        rough = np.append(mw[self._marginal], self._duals)
        self._mw[self._marginal] = (rough + inverse @ (terms.sum(axis=1) - system @ rough))[:count]
        solved = np.append(self._mw[self._marginal], self._duals)
        self._is_solution = np.allclose(system @ solved, terms.sum(axis=1), rtol=0, atol=_NEAR)
        self.cost = blocks.cost(self._mw)
        self.unit_mw: Floats = np.bincount(blocks.unit, self._mw).astype(float)
        net_mw = (
            np.bincount(blocks.bus, self._mw, len(problem.load_mw)) + problem.injected_mw - problem.load_mw
        )
        self.line_mw: Floats = problem.flows.caused_by(net_mw) + problem.flows.circulating

    @cached_property
    def degenerate(self) -> bool:
        return bool((self._margins < _NEAR).any())

    def sensitivity(self, buses: Ints | slice = slice(None)) -> Floats:
        """`A[m, n]`, the rise in price at n for each MW of charging at m, for these m. It is symmetric."""
        rise: Floats = self._rows[:, buses].T @ self._dual_per_bound @ self._rows
        return rise

    def valid_range_mw(self, buses: Ints) -> Floats:
        """For each of these buses, the least and most charging over which its row of A holds."""
        ranges = []
        for first in range(0, len(buses), _BUSES_AT_ONCE):
            slopes = self._margin_slopes(buses[first : first + _BUSES_AT_ONCE])
            with np.errstate(divide="ignore", invalid="ignore"):
                until = -self._margins.clip(min=0)[:, None] / slopes
            low = np.where(slopes > 1e-9, until, -np.inf)
            high = np.where(slopes < -1e-9, until, np.inf)
            ranges.append(
                np.column_stack([low.max(axis=0, initial=-np.inf), high.min(axis=0, initial=np.inf)])
            )
        return np.vstack(ranges)

    def corrected(self) -> "Clearing":
        """Close to where a limit starts to bind, an interior point may misjudge it. This puts that right."""
        best = self
        while (binding := best._without_worst_fault()) is not None:
            other = Clearing(self._problem, binding, best._mw)
            if not (other._is_solution and other._margins.min() > best._margins.min()):
                break
            best = other
        return best

    def _without_worst_fault(self) -> Binding | None:
        if self._margins.min(initial=0) > -_ROUNDING:
            return None
        rows, marginal, at_max = (mask.copy() for mask in self._binding)
        free = np.flatnonzero(marginal)
        (held, _, open_lines) = self._held
        # What each margin is about, in their order.
        subjects = (
            free,
            free,
            np.flatnonzero(held),
            np.flatnonzero(rows)[1:],
            *[np.flatnonzero(open_lines)] * 2,
        )
        worst = int(self._margins.argmin())
        kind = int(np.cumsum([len(some) for some in subjects]).searchsorted(worst, "right"))
        subject = np.concatenate(subjects)[worst]
        if kind < 3:
            marginal[subject] = kind == 2
            at_max[subject] = kind == 1
        elif kind == 3:
            rows[subject] = False
        else:
            rows[1:] |= self._problem.lines == subject
        return Binding(rows, marginal, at_max)

    @cached_property
    def _held(self) -> tuple[Mask, Floats, Mask]:
        """Blocks that could leave their limit, the sign of their gain, and lines that could bind."""
        blocks = self._problem.blocks
        rating = self._problem.case.lines.rating_mva
        held = ~self._marginal & (blocks.max_mw > blocks.min_mw)
        return (
            held,
            np.where(self._at_max[held], 1.0, -1.0),
            np.isfinite(rating) & ~np.isin(np.arange(len(rating)), self.congested),
        )

    @cached_property
    def _margins(self) -> Floats:
        """Everything that must stay above zero for the binding set to hold."""
        blocks = self._problem.blocks
        (held, sign, open_lines) = self._held
        free = self._marginal
        gain = self.price[blocks.bus] - blocks.a - blocks.b * self._mw
        rating = self._problem.case.lines.rating_mva[open_lines]
        flow = self.line_mw[open_lines]
        outputs = (self._mw - blocks.min_mw)[free], (blocks.max_mw - self._mw)[free]
        return np.concatenate([*outputs, sign * gain[held], -self._duals[1:], rating - flow, rating + flow])

    def _margin_slopes(self, buses: Ints) -> Floats:
        """How each margin changes with each MW of charging at each of these buses."""
        blocks = self._problem.blocks
        (held, sign, open_lines) = self._held
        output = self._output_per_bound @ self._rows[:, buses]
        duals = self._dual_per_bound @ self._rows[:, buses]
        injection = np.zeros((len(self.price), len(buses)))
        np.add.at(injection, blocks.bus[self._marginal], output)
        injection[buses, np.arange(len(buses))] -= 1
        flow = self._problem.flows.caused_by(injection)[open_lines]
        return np.vstack(
            [
                output,
                -output,
                sign[:, None] * (self._rows[:, blocks.bus[held]].T @ duals),
                -duals[1:],
                -flow,
                flow,
            ]
        )
