"""The AC network as the market sees it: given the voltages at the units' buses, everything else follows."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case

Complexes = np.typing.NDArray[np.complex128]
_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Point:
    """A solved power flow, with slopes by the voltages at the units' buses.

    `bus_mvar` is what the units of each of those buses make. Each of `excess` must be at most 0: voltages
    above and below their limits, then each rated line's loading at either end, less 1.
    """

    voltage: Complexes
    bus_mvar: Floats
    bus_mvar_slopes: Floats
    excess: Floats
    excess_slopes: Floats


class AcNetwork:
    def __init__(self, case: Case) -> None:
        buses = case.buses
        lines = case.lines
        count = len(case.buses.number)
        self.case = case
        self.unit_buses, place = np.unique(case.units.bus, return_inverse=True)
        self.at_bus: Floats = (place == np.arange(len(self.unit_buses))[:, None]).astype(float)
        series = 1 / (lines.resistance + 1j * lines.reactance)
        ratio = lines.tap * np.exp(1j * lines.shift_rad)
        own = series + 0.5j * lines.charging
        start = np.eye(count)[lines.start]
        end = np.eye(count)[lines.end]
        from_start = (own / abs(ratio) ** 2)[:, None] * start - (series / ratio.conj())[:, None] * end
        from_end = own[:, None] * end - (series / ratio)[:, None] * start
        self._admittance = (
            start.T @ from_start
            + end.T @ from_end
            + np.diag(buses.shunt_mw + 1j * buses.shunt_mvar) / case.base_mva
        )
        rated = np.tile(np.isfinite(lines.rating_mva), 2)
        self._ends = np.vstack([start, end])[rated]
        self._end_admittance = np.vstack([from_start, from_end])[rated]
        self._rating = np.tile(lines.rating_mva, 2)[rated] / case.base_mva
        self._given = (
            np.bincount(case.units.bus, case.units.mw, count) - buses.load_mw - 1j * buses.load_mvar
        ) / case.base_mva
        # Angles but the slack's, and magnitudes but the units': the unknowns, and so the equations to keep.
        self._free = np.append(np.arange(count) != case.slack, ~np.isin(np.arange(count), self.unit_buses))

    def first_point(self) -> Point | None:
        flat = np.ones(len(self._given), complex)
        units = self.case.units
        return self.solve(self.at_bus @ units.voltage_pu / self.at_bus.sum(axis=1), flat)

    def solve(self, unit_bus_pu: Floats, near: Complexes) -> Point | None:
        """Newton's method from a nearby state. None if it does not converge."""
        count = len(near)
        free = self._free
        state = np.append(np.angle(near), abs(near))
        state[count + self.unit_buses] = unit_bus_pu
        for _ in range(_NEWTON_STEPS):
            voltage = state[count:] * np.exp(1j * state[:count])
            power, slopes = _power(np.eye(count), self._admittance, voltage)
            mismatch = np.append((power - self._given).real, (power - self._given).imag)
            jacobian = np.vstack([slopes.real, slopes.imag])
            if abs(mismatch[free]).max(initial=0) < 1e-10:
                return self._point(voltage, mismatch, jacobian)
            try:
                state[free] -= np.linalg.solve(jacobian[free][:, free], mismatch[free])
            except np.linalg.LinAlgError:
                break
            if not (state[count:] > 0.1).all():
                break
        return None

    def _point(self, voltage: Complexes, mismatch: Floats, jacobian: Floats) -> Point:
        buses = self.case.buses
        free = self._free
        count = len(voltage)
        controls = count + self.unit_buses
        moves = np.eye(2 * count)[:, controls]
        moves[free] = -np.linalg.solve(jacobian[free][:, free], jacobian[free][:, controls])
        flow, flow_slopes = _power(self._ends, self._end_admittance, voltage)
        loading_slopes = (
            (flow.conj()[:, None] * flow_slopes).real
            @ moves
            / (np.maximum(abs(flow), 1e-9) * self._rating)[:, None]
        )
        return Point(
            voltage,
            mismatch[controls] * self.case.base_mva,
            jacobian[controls] @ moves * self.case.base_mva,
            np.concatenate(
                [abs(voltage) - buses.max_pu, buses.min_pu - abs(voltage), abs(flow) / self._rating - 1]
            ),
            np.vstack([moves[count:], -moves[count:], loading_slopes]),
        )


def _power(at: Floats, admittance: Complexes, voltage: Complexes) -> tuple[Complexes, Complexes]:
    """The power leaving the buses `at` through `admittance`, and its slopes by angles and magnitudes."""
    local = at @ voltage
    current = (admittance @ voltage).conj()
    slopes = [
        current[:, None] * at * move + local[:, None] * (admittance * move).conj()
        for move in (1j * voltage, voltage / abs(voltage))
    ]
    return local * current, np.hstack(slopes)
