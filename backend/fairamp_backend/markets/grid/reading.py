"""From a case file's matrices to a checked network."""

from pathlib import Path

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.markets.grid.case import Buses, Case
from fairamp_backend.markets.grid.columns import BUS_TYPES, Matrix
from fairamp_backend.markets.grid.equipment import read_dc_lines, read_lines, read_units
from fairamp_backend.markets.grid.islands import choose_slacks, find_islands, in_island_with, list_buses
from fairamp_backend.markets.grid.matpower import CaseFile, read_case_file
from fairamp_shared.errors import InputError

MAX_BUSES = 100_000
MAX_ISLANDS = 200


def read_case(path: Path, dc_lines: bool = False) -> Case:
    """As in MATPOWER, DC lines carry power only if they are switched on: here, or by the file."""
    file = read_case_file(path)
    _check_buses(file)
    in_service = file.bus["BUS_TYPE"] != BUS_TYPES["NONE"]
    unused = _unused_buses(file, in_service)
    kept = in_service & ~unused
    buses = _buses(file.bus, kept)
    units = read_units(file, buses)
    lines = read_lines(file.branch, buses)
    links = read_dc_lines(file, buses, dc_lines or file.dc_lines_on)
    island = find_islands(len(buses.number), lines.start, lines.end)
    is_reference = file.bus["BUS_TYPE"][kept] == BUS_TYPES["REF"]
    _check_islands(path, buses, island, is_reference)

    notes = list(file.notes)
    if unused.any():
        numbers = file.bus["BUS_I"][unused].astype(np.intp)
        notes.append(f"Left out, with no load, no unit and no branch to either: {list_buses(numbers)}.")
    if (np.bincount(island, is_reference) > 1).any():
        notes.append(
            "Several reference buses are joined. The angles between them are free, unlike in MATPOWER."
        )
    idle_dc_lines = 0 if dc_lines or file.dc_lines_on else int((file.dcline["BR_STATUS"] > 0).sum())
    slacks = choose_slacks(island, is_reference, units.bus)
    return Case(path.name, file.base_mva, buses, units, lines, links, idle_dc_lines, island, slacks, notes)


def _check_buses(file: CaseFile) -> None:
    bus = file.bus
    if len(bus) > MAX_BUSES:
        raise InputError(f"{bus.file}: has {len(bus):,} buses; the most is {MAX_BUSES:,}")
    number = bus["BUS_I"]
    whole = (number == np.floor(number)) & (number >= 1) & (number < 2**53)
    bus.refuse(~whole | ~bus.finite("PD", "QD", "GS", "BS"), "needs a whole number from 1, and finite loads")
    _, first_rows = np.unique(number, return_index=True)
    bus.refuse(~np.isin(np.arange(len(bus)), first_rows), "repeats a bus number")
    file.gen.refuse(~np.isin(file.gen["GEN_BUS"], number), "names an unknown bus")
    for links in (file.branch, file.dcline):
        links.refuse(
            ~(np.isin(links["F_BUS"], number) & np.isin(links["T_BUS"], number)), "names an unknown bus"
        )


def _unused_buses(file: CaseFile, in_service: Mask) -> Mask:
    """Those of islands in which nothing makes or takes power. They can have no price."""
    buses = _buses(file.bus, in_service)
    lines = read_lines(file.branch, buses)
    running = file.gen["GEN_STATUS"] > 0
    closed = file.dcline["BR_STATUS"] > 0
    terminals = [file.gen["GEN_BUS"][running], file.dcline["F_BUS"][closed], file.dcline["T_BUS"][closed]]
    used = np.isin(buses.number, np.concatenate(terminals))
    used |= (buses.load_mw != 0) | (buses.load_mvar != 0) | (buses.shunt_mw != 0)
    unused = np.zeros(len(in_service), bool)
    unused[in_service] = ~in_island_with(find_islands(len(used), lines.start, lines.end), used)
    return unused


def _buses(bus: Matrix, kept: Mask) -> Buses:
    def column(name: str) -> Floats:
        return bus[name][kept]

    return Buses(
        number=column("BUS_I").astype(np.intp),
        load_mw=column("PD"),
        load_mvar=column("QD"),
        shunt_mw=column("GS"),
        shunt_mvar=column("BS"),
        max_pu=column("VMAX"),
        min_pu=column("VMIN"),
    )


def _check_islands(path: Path, buses: Buses, island: Ints, is_reference: Mask) -> None:
    """An island without a reference bus is more likely a branch opened by mistake than a network."""
    count = island.max() + 1
    cut_off = ~in_island_with(island, is_reference)
    if not is_reference.any():
        cut_off = island != np.bincount(island).argmax()
    if cut_off.any():
        raise InputError(
            f"{path}: falls into {count} islands; cut off: {list_buses(buses.number[cut_off])}. "
            "Connect them, give each island a reference bus (type 3), or give them type 4"
        )
    if count > MAX_ISLANDS:
        raise InputError(f"{path}: falls into {count:,} islands; the most is {MAX_ISLANDS}")
