"""A checked network: only what is in service, with buses indexed from 0."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_shared.errors import InputError


@dataclass(frozen=True)
class Buses:
    number: Ints
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    max_pu: Floats
    min_pu: Floats

    def indices(self, numbers: Floats) -> Ints:
        """Of buses that are known to be among these."""
        order = self.number.argsort()
        found: Ints = order[np.searchsorted(self.number[order], numbers)]
        return found


@dataclass(frozen=True)
class Units:
    """`number` is the row in the file, from 1. `cost` holds MATPOWER's rows, or is None.
    Limits may be infinite."""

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
    min_angle_rad: Floats
    max_angle_rad: Floats


@dataclass(frozen=True)
class DcLines:
    """Power is measured at the start. Of P sent, `(1 - loss_share) * P - fixed_loss_mw` arrives."""

    number: Ints
    start: Ints
    end: Ints
    min_mw: Floats
    max_mw: Floats
    fixed_loss_mw: Floats
    loss_share: Floats
    cost: Floats | None


@dataclass(frozen=True)
class Case:
    """`island` is by bus, and `slacks` holds a bus for each island. `idle_dc_lines` counts those in service
    that were not switched on. `notes` say what else of the file is left out."""

    name: str
    base_mva: float
    buses: Buses
    units: Units
    lines: Lines
    dc_lines: DcLines
    idle_dc_lines: int
    island: Ints
    slacks: Ints
    notes: list[str]

    def bus_index(self, number: str | int) -> int:
        digits = str(number).strip().lstrip("0")
        wanted = int(digits) if digits.isdecimal() and len(digits) <= 16 else 0
        found = np.flatnonzero(self.buses.number == wanted)
        if not len(found):
            raise InputError(f"{self.name} has no bus {str(number)[:20]!r} in service")
        return int(found[0])

    def line_name(self, line: int) -> str:
        start, end = self.buses.number[[self.lines.start[line], self.lines.end[line]]]
        return f"{start}-{end} (row {self.lines.number[line]})"
