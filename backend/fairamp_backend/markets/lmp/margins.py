"""Everything that must stay above zero for a binding set to hold."""

from enum import Enum, auto

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.lmp.binding import Binding
from fairamp_backend.markets.lmp.solution import Solution


class _Kind(Enum):
    ABOVE_MINIMUM = auto()  # Of a marginal block.
    BELOW_MAXIMUM = auto()
    GAIN_AT_LIMIT = auto()  # What a block gains by staying at its limit.
    SHADOW_PRICE = auto()  # Of a congested line.
    ROOM_FORWARD = auto()  # On a line that is not congested.
    ROOM_BACKWARD = auto()


class Margins:
    def __init__(self, solution: Solution) -> None:
        problem = solution.problem
        blocks = problem.blocks
        rows, marginal, at_max = solution.binding
        rating = problem.case.lines.rating_mva
        self._solution = solution
        self._marginal = np.flatnonzero(marginal)
        self._held = np.flatnonzero(~marginal & (blocks.max_mw > blocks.min_mw))
        self._held_sign = np.where(at_max[self._held], 1.0, -1.0)
        self._open_lines = np.setdiff1d(np.flatnonzero(np.isfinite(rating)), solution.congested)
        # The block, row or line that each margin is about.
        self._subjects = {
            _Kind.ABOVE_MINIMUM: self._marginal,
            _Kind.BELOW_MAXIMUM: self._marginal,
            _Kind.GAIN_AT_LIMIT: self._held,
            _Kind.SHADOW_PRICE: np.flatnonzero(rows)[problem.islands :],
            _Kind.ROOM_FORWARD: self._open_lines,
            _Kind.ROOM_BACKWARD: self._open_lines,
        }
        mw = solution.block_mw
        gain = blocks.by_block(solution.price) - blocks.a - blocks.b * mw
        self._values = {
            _Kind.ABOVE_MINIMUM: (mw - blocks.min_mw)[marginal],
            _Kind.BELOW_MAXIMUM: (blocks.max_mw - mw)[marginal],
            _Kind.GAIN_AT_LIMIT: self._held_sign * gain[self._held],
            _Kind.SHADOW_PRICE: -solution.duals[problem.islands :],
            _Kind.ROOM_FORWARD: (rating - solution.line_mw)[self._open_lines],
            _Kind.ROOM_BACKWARD: (rating + solution.line_mw)[self._open_lines],
        }
        self.least = min(float(values.min(initial=np.inf)) for values in self._values.values())

    def valid_range_mw(self, buses: Ints) -> Floats:
        """For each of these buses, the least and most charging that leaves every margin above zero."""
        # The shares of a margin that a MW more, and a MW less, of charging use up: the greatest of each.
        used_by_more = np.zeros(len(buses))
        used_by_less = np.zeros(len(buses))
        for kind, slopes in self._slopes(buses).items():
            per_margin = 1 / self._values[kind].clip(min=1e-200)
            shares = per_margin[:, None] * slopes
            used_by_more = np.maximum(used_by_more, -shares.min(axis=0, initial=0))
            used_by_less = np.maximum(used_by_less, shares.max(axis=0, initial=0))
        with np.errstate(divide="ignore"):
            ranges = np.column_stack([-1 / abs(used_by_less), 1 / abs(used_by_more)])
        return np.where(abs(ranges) < 1e-100, 0.0, ranges)

    def binding_without_worst(self) -> Binding:
        """The binding set, changed at the margin that is least."""
        problem = self._solution.problem
        rows, marginal, at_max = (mask.copy() for mask in self._solution.binding)
        kind = min(_Kind, key=lambda kind: self._values[kind].min(initial=np.inf))
        subject = self._subjects[kind][self._values[kind].argmin()]
        if kind is _Kind.SHADOW_PRICE:
            rows[subject] = False
        elif kind in (_Kind.ROOM_FORWARD, _Kind.ROOM_BACKWARD):
            rows[problem.islands :] |= problem.lines == subject
        else:
            marginal[subject] = kind is _Kind.GAIN_AT_LIMIT
            at_max[subject] = kind is _Kind.BELOW_MAXIMUM
        return Binding(rows, marginal, at_max)

    def _slopes(self, buses: Ints) -> dict[_Kind, Floats]:
        """How each margin changes with each MW of charging at each of these buses."""
        solution = self._solution
        problem = solution.problem
        at_bus = problem.blocks.injection
        output = solution.output_per_bound @ solution.rows[:, buses]
        duals = solution.dual_per_bound @ solution.rows[:, buses]
        injection = at_bus[:, self._marginal] @ output
        injection[buses, np.arange(len(buses))] -= 1
        flow = problem.flows.caused_by(injection, self._open_lines)
        price_of_held = (solution.rows @ at_bus[:, self._held]).T @ duals
        # Rounding must not end a range at a margin that is zero and does not really move.
        for slopes in (output, price_of_held, duals, flow):
            slopes *= abs(slopes) > 1e-9
        return {
            _Kind.ABOVE_MINIMUM: output,
            _Kind.BELOW_MAXIMUM: -output,
            _Kind.GAIN_AT_LIMIT: self._held_sign[:, None] * price_of_held,
            _Kind.SHADOW_PRICE: -duals[problem.islands :],
            _Kind.ROOM_FORWARD: -flow,
            _Kind.ROOM_BACKWARD: flow,
        }
