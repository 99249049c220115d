"""DC power flow in MATPOWER's convention, from one factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case
from fairamp_shared.errors import InputError


class Flows:
    """Injections and flows are in MW. Each island's slack bus takes up whatever is not balanced."""

    def __init__(self, case: Case) -> None:
        lines = case.lines
        count = len(case.buses.number)
        if not lines.reactance.all():
            line = case.line_name(int(abs(lines.reactance).argmin()))
            raise InputError(f"{case.name}: line {line} needs a reactance, for a DC power flow")
        self._buses = count
        susceptance = 1 / (lines.reactance * lines.tap)
        rows = np.arange(len(lines.start))
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(lines.start, lines.end))
        incidence = sparse.csr_array(entries, shape=(len(rows), count))
        self.incidence = incidence
        self._others = np.delete(np.arange(count), case.slacks)
        self._by_angle = (sparse.diags_array(susceptance) @ incidence)[:, self._others].tocsr()
        between_buses = (incidence[:, self._others].T @ self._by_angle).tocsc()
        try:
            # The matrix is symmetric, and this ordering keeps its factors sparse.
            self._factors = (
                splu(between_buses, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
                if len(self._others)
                else None
            )
        except RuntimeError:
            raise InputError(
                f"{case.name}: its reactances cancel each other, so flows are undefined"
            ) from None
        shifted = -susceptance * lines.shift_rad * case.base_mva
        # What phase shifters drive round the network when nothing is injected.
        self.circulating: Floats = shifted - self.caused_by(incidence.T @ shifted)

    def caused_by(self, injection: Floats, lines: Ints | None = None) -> Floats:
        """By line, for injections by bus. A matrix gives a column for each of its own."""
        by_angle = self._by_angle if lines is None else self._by_angle[lines]
        if self._factors is None or not by_angle.shape[0]:
            return np.zeros((by_angle.shape[0], *injection.shape[1:]))
        flow: Floats = by_angle @ self._factors.solve(injection[self._others])
        return flow

    def factors(self, lines: Ints) -> Floats:
        """The share of an injection at each bus that flows on each of these lines."""
        shares = np.zeros((len(lines), self._buses))
        if self._factors is not None and len(lines):
            shares[:, self._others] = self._factors.solve(self._by_angle[lines].toarray().T).T
        return shares
