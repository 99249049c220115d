"""Solving the MILP on HiGHS within a time limit, from a good first plan."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.vpp.members import Part
from fairamp_backend.markets.vpp.switching import improve
from fairamp_shared.errors import FairampError

_Columns = np.typing.NDArray[np.int32]


class _Found(NamedTuple):
    """HiGHS minimises, so `loss` is the objective negated."""

    loss: float
    values: Floats


class Search(pulp.HiGHS):  # type: ignore[misc]
    """HiGHS finds good plans slowly when generators and contracts must fit each other. So a first plan
    chooses the calls as if generators could be partly on, and then finds when those run by local search."""

    def __init__(self, parts: Sequence[dict[str, Part]], gap: float, deadline_s: float) -> None:
        super().__init__(msg=False, gapRel=gap, threads=1)
        self.gap = 0.0
        self.infeasible = False
        self._parts = [part for members in parts for part in members.values()]
        self._wanted_gap = gap
        self._deadline_s = deadline_s

    def callSolver(self, lp: Any) -> None:  # noqa: N802
        """Leaves the best plan in the solver, where PuLP reads it."""
        self._highs = highs = lp.solverModel
        # PuLP leaves out the objective's constant, without which a gap would mean nothing.
        highs.changeObjectiveOffset(-lp.objective.constant)
        binaries = _columns([variable for variable in lp.variables() if variable.cat == "Integer"])
        best = relaxed = self._run(1.0, solve_relaxation=True)
        if relaxed is not None and len(binaries):
            best, bound = self._first_plan(binaries, relaxed)
            if best is not None and _gap(best.loss, bound) <= self._wanted_gap:
                best = self._run(1.0, best, binaries, keep_fixed=True)
            else:
                best = self._run(1.0, best, mip_rel_gap=self._wanted_gap)
                bound = max(bound, highs.getInfo().mip_dual_bound)
            self.gap = 0.0 if best is None else _gap(best.loss, bound)
        self.infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        if best is None and not self.infeasible:
            raise FairampError("no plan was found within the time limit; allow more time")

    def _first_plan(self, binaries: _Columns, relaxed: _Found) -> tuple[_Found | None, float]:
        """With a bound on the loss."""
        generators = [
            part.on for part in self._parts if part.on and not part.calls and not isinstance(part.on[0], int)
        ]
        commitments = np.array([_columns(on) for on in generators], np.int32)
        best = None
        bound = relaxed.loss
        if commitments.size == len(binaries):
            best = self._commit(relaxed, binaries, commitments, bound)
        elif commitments.size:
            started_s = time.monotonic()
            called, bound = self._with_partly_on(commitments.ravel(), bound)
            calling_s = time.monotonic() - started_s
            best = called and self._commit(called, binaries, commitments, bound)
            if best is not None and _gap(best.loss, bound) > self._wanted_gap:
                # Other calls may suit these runs better. If so, they are soon found.
                best = self._run(0.4, best, commitments.ravel(), most_s=calling_s / 2) or best
        if best is None:
            already_whole = abs(relaxed.values[binaries] - 0.5) > 0.5 - 1e-6
            best = self._run(0.2, relaxed, binaries[already_whole])
        return best, bound

    def _with_partly_on(self, commitments: _Columns, bound: float) -> tuple[_Found | None, float]:
        highs = self._highs
        count = len(commitments)
        highs.changeColsIntegrality(count, commitments, np.zeros(count, np.uint8))
        found = self._run(0.5, mip_rel_gap=self._wanted_gap / 2)
        bound = max(bound, highs.getInfo().mip_dual_bound)
        highs.changeColsIntegrality(count, commitments, np.ones(count, np.uint8))
        return found, bound

    def _commit(
        self, start: _Found, binaries: _Columns, commitments: _Columns, bound: float
    ) -> _Found | None:
        """Switch generators on and off, with the other binaries held where `start` has them."""
        highs = self._highs
        values = start.values.round()
        until_s = (time.monotonic() + self._deadline_s) / 2
        highs.setOptionValue("solve_relaxation", True)
        highs.setOptionValue("time_limit", math.inf)

        def loss_of(on: Floats) -> float:
            values[commitments] = on
            highs.changeColsBounds(len(binaries), binaries, values[binaries], values[binaries])
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return math.inf
            return float(highs.getObjectiveValue())

        on = improve(
            start.values[commitments],
            loss_of,
            lambda loss: _gap(loss, bound) <= self._wanted_gap or time.monotonic() > until_s,
        )
        found = None if on is None else _Found(loss_of(on), np.array(highs.getSolution().col_value))
        highs.changeColsBounds(len(binaries), binaries, np.zeros(len(binaries)), np.ones(len(binaries)))
        return found

    def _run(
        self,
        share_of_time: float,
        start: _Found | None = None,
        fixed: _Columns | None = None,
        keep_fixed: bool = False,
        most_s: float = math.inf,
        **options: float,
    ) -> _Found | None:
        """With the `fixed` binaries held where `start` has them."""
        highs = self._highs
        seconds = max(min((self._deadline_s - time.monotonic()) * share_of_time, most_s), 0.5)
        highs.clearSolver()
        usual = {"solve_relaxation": False, "mip_rel_gap": self._wanted_gap / 4, "time_limit": seconds}
        for name, value in (usual | options).items():
            highs.setOptionValue(name, value)
        if start is not None:
            if fixed is not None:
                held = start.values[fixed].round()
                highs.changeColsBounds(len(fixed), fixed, held, held)
            highs.setSolution(len(start.values), np.arange(len(start.values), dtype=np.int32), start.values)
        highs.run()
        found = None
        if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            found = _Found(highs.getObjectiveValue(), np.array(highs.getSolution().col_value))
        if fixed is not None and not keep_fixed:
            highs.changeColsBounds(len(fixed), fixed, np.zeros(len(fixed)), np.ones(len(fixed)))
        return found


def _columns(variables: list[Any]) -> _Columns:
    return np.array([variable.index for variable in variables], np.int32)


def _gap(loss: float, bound: float) -> float:
    return max(loss - bound, 0) / max(abs(loss), 1e-9)
