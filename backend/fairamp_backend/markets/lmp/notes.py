"""What a reader of the prices must know of the case file: the parts of it that they leave out."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case


def notes_on(case: Case, line_mw: Floats) -> list[str]:
    notes = list(case.notes)
    if case.idle_dc_lines:
        notes.append(
            f"The DC lines ({case.idle_dc_lines} in service) carry nothing, as in MATPOWER by default. "
            "Dispatch them with --dc-lines."
        )
    lines = case.lines
    angle_rad = line_mw / case.base_mva * lines.reactance * lines.tap + lines.shift_rad
    beyond = np.flatnonzero(
        (angle_rad < lines.min_angle_rad - 1e-6) | (angle_rad > lines.max_angle_rad + 1e-6)
    )
    if len(beyond):
        more = f" and {len(beyond) - 1:,} more" if len(beyond) > 1 else ""
        notes.append(
            f"Angle limits are not held, and are passed on line {case.line_name(beyond[0])}{more}. "
            "MATPOWER holds them, so its prices differ."
        )
    return notes
