"""The AC network as the market sees it: given the voltages at the units' buses, everything else follows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.reactive.power_flow import Complexes, Slopes, terminals_of

_NEWTON_STEPS = 20
# Limits that are closer together than this fix a voltage.
_NARROWEST_PU = 4e-5


@dataclass(frozen=True)
class Point:
    """A solved power flow, with slopes by the voltages at the controlled buses.

    `bus_mvar` is what the units of each bus with units make. Each of `excess` must be at most 0: voltages
    above and below their limits, then each rated line's loading at either end, less 1.
    """

    voltage: Complexes
    bus_mvar: Floats
    bus_mvar_slopes: Floats
    excess: Floats
    excess_slopes: Floats


class AcNetwork:
    """The market chooses the voltage at a bus with units, unless the bus's limits fix it, as a feeder's
    substation's do. Those units make whatever that voltage takes. `is_fixed` goes with `unit_buses`."""

    def __init__(self, case: Case) -> None:
        buses = case.buses
        every_bus = np.arange(len(buses.number))
        self.case = case
        self.unit_buses = np.unique(case.units.bus)
        self.at_bus: Floats = (case.units.bus == self.unit_buses[:, None]).astype(float)
        narrow = abs(buses.max_pu - buses.min_pu) < _NARROWEST_PU
        self.is_fixed = narrow[self.unit_buses]
        self.controlled = self.unit_buses[~self.is_fixed]
        self._limited = np.setdiff1d(every_bus, self.unit_buses[self.is_fixed])
        # No search would meet an exact voltage at a bus without units, so it gets the least room.
        self._max_pu = (buses.max_pu + narrow * _NARROWEST_PU)[self._limited].clip(max=10)
        self._min_pu = (buses.min_pu - narrow * _NARROWEST_PU)[self._limited].clip(min=0)
        self._buses, self._line_ends = terminals_of(case)
        self._rated = np.tile(np.flatnonzero(np.isfinite(case.lines.rating_mva)), 2)
        made_mw = np.bincount(case.units.bus, case.units.mw, len(every_bus))
        self._given = (made_mw - buses.load_mw - 1j * buses.load_mvar) / case.base_mva
        # Angles but the slacks', and magnitudes but the units': the unknowns, and so the equations to keep.
        self._free = np.append(~np.isin(every_bus, case.slacks), ~np.isin(every_bus, self.unit_buses))
        # A switch, written as a line of almost no impedance, magnifies rounding.
        self._tolerance = max(1e-10, 1e-15 * self._buses.largest_admittance)

    def first_point(self) -> Point | None:
        """At the voltages that the case gives its units."""
        buses = self.case.buses
        set_pu = self.at_bus @ self.case.units.voltage_pu / self.at_bus.sum(axis=1)
        fixed = self.unit_buses[self.is_fixed]
        flat = np.ones(len(self._given), complex)
        flat[fixed] = (buses.min_pu[fixed] + buses.max_pu[fixed]) / 2
        return self.solve(set_pu[~self.is_fixed], flat)

    def solve(self, controlled_pu: Floats, near: Complexes) -> Point | None:
        """Newton's method from a nearby state. None if it does not converge."""
        state = np.append(np.angle(near), abs(near))
        angle, magnitude = np.split(state, 2)
        magnitude[self.controlled] = controlled_pu
        for _ in range(_NEWTON_STEPS):
            if not (magnitude > 0.1).all():
                break
            voltage = magnitude * np.exp(1j * angle)
            surplus = self._buses.power(voltage) - self._given
            mismatch = np.append(surplus.real, surplus.imag)[self._free]
            slopes = self._buses.slopes(voltage)
            try:
                factors = splu(self._jacobian(slopes))
            except RuntimeError:
                break
            if abs(mismatch).max(initial=0) < self._tolerance:
                return self._point(voltage, surplus, slopes, factors.solve)
            state[self._free] -= factors.solve(mismatch)
        return None

    def describe_worst_excess(self, point: Point) -> str:
        worst = int(point.excess.argmax())
        if worst >= 2 * len(self._limited):
            line = self._rated[worst - 2 * len(self._limited)]
            return f"line {self.case.line_name(line)} is loaded to {100 * (1 + point.excess[worst]):,.0f} %"
        buses = self.case.buses
        bus = self._limited[worst % len(self._limited)]
        limits = f"{buses.min_pu[bus]:g} to {buses.max_pu[bus]:g}"
        return f"bus {buses.number[bus]} is at {abs(point.voltage[bus]):.3f} pu, outside {limits}"

    def _jacobian(self, slopes: Slopes) -> sparse.csc_array:
        """Of the equations that are kept, by the unknowns."""
        row = np.append(slopes.row, len(self._given) + slopes.row)
        column = np.tile(slopes.column, 2)
        value = np.append(slopes.value.real, slopes.value.imag)
        kept = self._free[row] & self._free[column]
        place = self._free.cumsum() - 1
        size = int(self._free.sum())
        return sparse.csc_array((value[kept], (place[row[kept]], place[column[kept]])), shape=(size, size))

    def _point(
        self, voltage: Complexes, surplus: Complexes, slopes: Slopes, solve: Callable[[Floats], Floats]
    ) -> Point:
        count = len(voltage)
        base_mva = self.case.base_mva
        # How the whole state moves with each controlled voltage.
        moves = (np.arange(2 * count)[:, None] == count + self.controlled).astype(float)
        upset = slopes.times(moves, count)
        moves[self._free] = -solve(np.vstack([upset.real, upset.imag])[self._free])
        flow = self._line_ends.power(voltage)
        flow_slopes = self._line_ends.slopes(voltage).times(moves, len(flow))
        rating = self.case.lines.rating_mva[self._rated] / base_mva
        loading_slopes = (flow_slopes * (flow.conj() / abs(flow).clip(min=1e-9) / rating)[:, None]).real
        magnitude = abs(voltage[self._limited])
        magnitude_slopes = moves[count + self._limited]
        return Point(
            voltage=voltage,
            bus_mvar=surplus.imag[self.unit_buses] * base_mva,
            bus_mvar_slopes=slopes.times(moves, count).imag[self.unit_buses] * base_mva,
            excess=np.concatenate(
                [magnitude - self._max_pu, self._min_pu - magnitude, abs(flow) / rating - 1]
            ),
            excess_slopes=np.vstack([magnitude_slopes, -magnitude_slopes, loading_slopes]),
        )
