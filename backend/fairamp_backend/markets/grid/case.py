"""A checked network: only what is in service, with buses indexed from 0."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.markets.grid.matpower import read_matrices
from fairamp_shared.errors import InputError

MAX_BUSES = 15_000
_SLACK, _ISOLATED = 3, 4


@dataclass(frozen=True)
class Buses:
    number: Ints
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    max_pu: Floats
    min_pu: Floats


@dataclass(frozen=True)
class Units:
    """`number` is the row in the file, from 1. `cost` holds MATPOWER's rows, or is None."""

    number: Ints
    bus: Ints
    mw: Floats
    voltage_pu: Floats
    max_mw: Floats
    min_mw: Floats
    cost: Floats | None


@dataclass(frozen=True)
class Lines:
    """Per unit. An unrated line's rating is infinite."""

    number: Ints
    start: Ints
    end: Ints
    resistance: Floats
    reactance: Floats
    charging: Floats
    rating_mva: Floats
    tap: Floats
    shift_rad: Floats


@dataclass(frozen=True)
class Case:
    name: str
    base_mva: float
    slack: int
    buses: Buses
    units: Units
    lines: Lines

    def bus_index(self, number: str | int) -> int:
        found = np.flatnonzero(self.buses.number.astype(str) == str(number).strip().lstrip("0"))
        if not len(found):
            raise InputError(f"{self.name} has no bus {str(number)[:20]!r} in service")
        return int(found[0])

    def line_name(self, line: int) -> str:
        start, end = self.buses.number[[self.lines.start[line], self.lines.end[line]]]
        return f"{start}-{end} (row {self.lines.number[line]})"


def read_case(path: Path) -> Case:
    base_mva, matrices = read_matrices(path)
    bus, gen, branch = (matrices[name] for name in ("bus", "gen", "branch"))
    if len(bus) > MAX_BUSES:
        raise InputError(f"{path}: has {len(bus):,} buses; the most is {MAX_BUSES:,}")
    _refuse(
        path,
        "bus",
        ~np.isfinite(bus[:, :6]).all(axis=1) | (bus[:, 0] % 1 != 0) | (bus[:, 0] < 1),
        "needs a whole number from 1, and finite loads",
    )
    _refuse(
        path,
        "bus",
        ~np.isin(np.arange(len(bus)), np.unique(bus[:, 0], return_index=True)[1]),
        "repeats a bus number",
    )
    _refuse(path, "gen", ~np.isin(gen[:, 0], bus[:, 0]), "names an unknown bus")
    _refuse(
        path,
        "branch",
        ~(np.isin(branch[:, 0], bus[:, 0]) & np.isin(branch[:, 1], bus[:, 0])),
        "names an unknown bus",
    )
    bus = bus[bus[:, 1] != _ISOLATED]
    running = (gen[:, 7] > 0) & np.isin(gen[:, 0], bus[:, 0])
    closed = (branch[:, 10] > 0) & np.isin(branch[:, :2], bus[:, 0]).all(axis=1)
    _refuse(
        path,
        "gen",
        running & ~((gen[:, 9] <= gen[:, 8]) & np.isfinite(gen[:, [1, 5, 8, 9]]).all(axis=1)),
        "needs finite outputs, with Pmin up to Pmax",
    )
    _refuse(
        path,
        "branch",
        closed & ~((branch[:, 3] != 0) & np.isfinite(branch[:, [2, 3, 4, 8, 9]]).all(axis=1)),
        "needs finite values, and a reactance",
    )
    cost = matrices.get("gencost")
    if not running.any() or (cost is not None and len(cost) < len(gen)):
        raise InputError(f"{path}: needs a unit in service, and a row of mpc.gencost for each unit")

    order = bus[:, 0].argsort()

    def index(numbers: Floats) -> Ints:
        found: Ints = order[np.searchsorted(bus[order, 0], numbers)]
        return found

    gen, branch = gen[running], branch[closed]
    units = Units(
        np.flatnonzero(running) + 1,
        index(gen[:, 0]),
        gen[:, 1],
        gen[:, 5],
        gen[:, 8],
        gen[:, 9],
        None if cost is None else cost[: len(running)][running],
    )
    lines = Lines(
        np.flatnonzero(closed) + 1,
        index(branch[:, 0]),
        index(branch[:, 1]),
        resistance=branch[:, 2],
        reactance=branch[:, 3],
        charging=branch[:, 4],
        rating_mva=np.where(branch[:, 5] > 0, branch[:, 5], np.inf),
        tap=np.where(branch[:, 8] == 0, 1, branch[:, 8]),
        shift_rad=np.radians(branch[:, 9]),
    )
    buses = Buses(bus[:, 0].astype(np.intp), *(bus[:, column] for column in (2, 3, 4, 5, 11, 12)))
    _check_connected(path, buses, lines)
    slack = next((int(i) for i in np.flatnonzero(bus[:, 1] == _SLACK) if i in units.bus), int(units.bus[0]))
    return Case(path.name, base_mva, slack, buses, units, lines)


def _refuse(path: Path, matrix: str, faulty: Mask, problem: str) -> None:
    if faulty.any():
        raise InputError(f"{path}: mpc.{matrix} row {faulty.argmax() + 1} {problem}")


def _check_connected(path: Path, buses: Buses, lines: Lines) -> None:
    graph = sparse.coo_array(
        (np.ones(len(lines.start)), (lines.start, lines.end)), shape=(len(buses.number),) * 2
    )
    count, island = connected_components(graph, directed=False)
    if count > 1:
        cut_off = buses.number[island != np.bincount(island).argmax()]
        listed = ", ".join(map(str, cut_off[:10])) + (
            f" and {len(cut_off) - 10:,} more" if len(cut_off) > 10 else ""
        )
        raise InputError(
            f"{path}: falls into {count} islands; cut off: bus {listed}. Connect them, or give them type 4"
        )
