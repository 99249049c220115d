"""The AC network's equations, per unit and sparse."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.markets.grid import Case

Complexes = np.typing.NDArray[np.complex128]


class Slopes(NamedTuple):
    """The entries of a sparse matrix, which add up where they share a place. Its columns are every bus's
    angle, and then every bus's magnitude."""

    row: Ints
    column: Ints
    value: Complexes

    def times(self, moves: Floats, rows: int) -> Complexes:
        product: Complexes = (
            sparse.coo_array((self.value, (self.row, self.column)), (rows, len(moves))) @ moves
        )
        return product.reshape(rows, moves.shape[1])


class Terminals:
    """Places at which power leaves a bus. `admittance` gives the current at each from all the voltages."""

    def __init__(self, bus: Ints, admittance: sparse.csr_array) -> None:
        self._bus = bus
        self._admittance = admittance
        self._entries = admittance.tocoo()
        self.largest_admittance = float(abs(self._entries.data).max(initial=0))

    def power(self, voltage: Complexes) -> Complexes:
        power: Complexes = voltage[self._bus] * (self._admittance @ voltage).conj()
        return power

    def slopes(self, voltage: Complexes) -> Slopes:
        """S = V·conj(I) moves with the terminal's own voltage, and with each voltage behind its current."""
        entries = self._entries
        through_voltage = self.power(voltage)
        through_current = voltage[self._bus[entries.row]] * (entries.data * voltage[entries.col]).conj()
        row = np.append(np.arange(len(self._bus)), entries.row)
        bus = np.append(self._bus, entries.col)
        by_angle = 1j * np.append(through_voltage, -through_current)
        by_magnitude = np.append(through_voltage, through_current) / abs(voltage[bus])
        return Slopes(np.tile(row, 2), np.append(bus, len(voltage) + bus), np.append(by_angle, by_magnitude))


def terminals_of(case: Case) -> tuple[Terminals, Terminals]:
    """Every bus as a whole; and the start of each rated line, then the end of each."""
    buses, lines = case.buses, case.lines
    each_bus = sparse.eye_array(len(buses.number), format="csr")
    start = each_bus[lines.start]
    end = each_bus[lines.end]
    series = 1 / (lines.resistance + 1j * lines.reactance)
    own = series + 0.5j * lines.charging
    ratio = lines.tap * np.exp(1j * lines.shift_rad)
    diagonal = sparse.diags_array
    at_start = diagonal(own / abs(ratio) ** 2) @ start - diagonal(series / ratio.conj()) @ end
    at_end = diagonal(own) @ end - diagonal(series / ratio) @ start
    shunts = diagonal((buses.shunt_mw + 1j * buses.shunt_mvar) / case.base_mva)
    at_bus = start.T @ at_start + end.T @ at_end + shunts
    rated = np.tile(np.isfinite(lines.rating_mva), 2)
    at_line_ends = sparse.vstack([at_start, at_end], format="csr")[rated]
    return (
        Terminals(np.arange(len(buses.number)), at_bus.tocsr()),
        Terminals(np.append(lines.start, lines.end)[rated], at_line_ends),
    )
