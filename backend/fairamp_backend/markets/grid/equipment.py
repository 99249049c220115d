"""A case file's units, branches and DC lines: those in service, between buses in service."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.markets.grid.case import Buses, DcLines, Lines, Units
from fairamp_backend.markets.grid.columns import Matrix
from fairamp_backend.markets.grid.matpower import CaseFile
from fairamp_shared.errors import InputError

_NO_ANGLE_LIMIT_DEG = 360


def read_units(file: CaseFile, buses: Buses) -> Units:
    gen = file.gen
    running = (gen["GEN_STATUS"] > 0) & np.isin(gen["GEN_BUS"], buses.number)
    if not running.any():
        raise InputError(f"{gen.file}: needs a unit in service")
    sound = gen.finite("PG", "VG") & _has_range(gen)
    gen.refuse(running & ~sound, "needs a finite output and voltage, and Pmin up to Pmax")
    return Units(
        number=np.flatnonzero(running) + 1,
        bus=buses.indices(gen["GEN_BUS"][running]),
        mw=gen["PG"][running],
        voltage_pu=gen["VG"][running],
        max_mw=gen["PMAX"][running],
        min_mw=gen["PMIN"][running],
        cost=_costs(file.gencost, gen, running),
    )


def read_lines(branch: Matrix, buses: Buses) -> Lines:
    closed = _closed(branch, buses)
    has_impedance = (branch["BR_R"] != 0) | (branch["BR_X"] != 0)
    sound = has_impedance & branch.finite("BR_R", "BR_X", "BR_B", "TAP", "SHIFT")
    branch.refuse(closed & ~sound, "needs finite values, and a reactance")
    rating = branch["RATE_A"][closed]
    tap = branch["TAP"][closed]
    least_deg = branch["ANGMIN"][closed]
    most_deg = branch["ANGMAX"][closed]
    limited = (least_deg != 0) | (most_deg != 0)
    return Lines(
        number=np.flatnonzero(closed) + 1,
        start=buses.indices(branch["F_BUS"][closed]),
        end=buses.indices(branch["T_BUS"][closed]),
        resistance=branch["BR_R"][closed],
        reactance=branch["BR_X"][closed],
        charging=branch["BR_B"][closed],
        rating_mva=np.where(rating > 0, rating, np.inf),
        tap=np.where(tap == 0, 1, tap),
        shift_rad=np.radians(branch["SHIFT"][closed]),
        min_angle_rad=np.where(limited & (least_deg > -_NO_ANGLE_LIMIT_DEG), np.radians(least_deg), -np.inf),
        max_angle_rad=np.where(limited & (most_deg < _NO_ANGLE_LIMIT_DEG), np.radians(most_deg), np.inf),
    )


def read_dc_lines(file: CaseFile, buses: Buses, switched_on: bool) -> DcLines:
    dcline = file.dcline
    closed = _closed(dcline, buses) & switched_on
    sound = _has_range(dcline) & dcline.finite("LOSS0", "LOSS1") & (dcline["LOSS1"] < 1)
    dcline.refuse(closed & ~sound, "needs Pmin up to Pmax, finite losses, and loss1 below 1")
    fixed_loss_mw = dcline["LOSS0"][closed]
    loss_share = dcline["LOSS1"][closed]

    def at_start(limit_mw: Floats) -> Floats:
        """MATPOWER holds a negative limit at the line's end, from where the power is then sent."""
        return np.where(limit_mw < 0, (limit_mw + fixed_loss_mw) / (1 - loss_share), limit_mw)

    return DcLines(
        number=np.flatnonzero(closed) + 1,
        start=buses.indices(dcline["F_BUS"][closed]),
        end=buses.indices(dcline["T_BUS"][closed]),
        min_mw=at_start(dcline["PMIN"][closed]),
        max_mw=at_start(dcline["PMAX"][closed]),
        fixed_loss_mw=fixed_loss_mw,
        loss_share=loss_share,
        cost=_costs(file.dclinecost, dcline, closed) if closed.any() else None,
    )


def _closed(links: Matrix, buses: Buses) -> Mask:
    ends_in_service = np.isin(links["F_BUS"], buses.number) & np.isin(links["T_BUS"], buses.number)
    return (links["BR_STATUS"] > 0) & ends_in_service


def _has_range(matrix: Matrix) -> Mask:
    """Either limit may be infinite."""
    return (matrix["PMIN"] <= matrix["PMAX"]) & (matrix["PMIN"] < np.inf) & (matrix["PMAX"] > -np.inf)


def _costs(costs: Matrix, of: Matrix, in_service: Mask) -> Floats | None:
    """Any later rows are the costs of reactive power."""
    if not len(costs):
        return None
    if len(costs) < len(of):
        raise InputError(f"{costs.file}: needs a row of mpc.{costs.name} for each row of mpc.{of.name}")
    return costs.values[: len(of)][in_service]
