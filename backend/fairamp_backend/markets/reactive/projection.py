"""From outputs that a linear model allows to the nearest that the AC network does."""

import clarabel
import numpy as np
from scipy import sparse

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.reactive.network import AcNetwork, Point
from fairamp_backend.markets.reactive.offers import Offers
from fairamp_backend.markets.reactive.settlement import NEAR_LIMIT

_MARGIN = 1e-5
_STEPS = 12


def own_spans(offers: Offers, mvar: Floats) -> tuple[Floats, Floats]:
    """How far each unit may move and keep its region, and not come near its limit if it is not."""
    low, high = (edges[offers.region(mvar), np.arange(len(mvar))] for edges in offers.spans)
    least = NEAR_LIMIT * offers.q_min + 1e-4
    most = NEAR_LIMIT * offers.q_b - 1e-4
    low = np.where(mvar >= least, np.maximum(low, least), low)
    high = np.where(mvar <= most, np.minimum(high, most), high)
    return low, high


def project(
    network: AcNetwork, start: Point, wanted: Floats, low: Floats, high: Floats
) -> tuple[Floats, Point] | None:
    """By repeated linearisation. None if no feasible outputs were found within these spans."""
    point: Point | None = start
    for _ in range(_STEPS):
        if point is None or (step := _nearest(network, point, wanted, low, high)) is None:
            break
        mvar = step[: len(wanted)].clip(low, high)
        moves = step[len(wanted) :]
        point = network.solve(abs(point.voltage[network.controlled]) + moves, point.voltage)
        if (
            point is not None
            and abs(network.at_bus @ mvar - point.bus_mvar).max() < 1e-5
            and point.excess.max(initial=0) <= 0
        ):
            return mvar, point
    return None


def _nearest(network: AcNetwork, point: Point, wanted: Floats, low: Floats, high: Floats) -> Floats | None:
    """Each unit's output, and then the move of each controlled voltage."""
    units = len(wanted)
    buses = len(network.unit_buses)
    controls = len(network.controlled)
    each = np.eye(units, units + controls)
    # A limit that no control moves needs no margin, and may have room for none.
    margin = _MARGIN * point.excess_slopes.any(axis=1)
    rows = np.vstack(
        [
            np.hstack([network.at_bus, -point.bus_mvar_slopes]),
            np.hstack([np.zeros((len(point.excess), units)), point.excess_slopes]),
            each,
            -each,
        ]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solved = clarabel.DefaultSolver(
        sparse.diags_array(np.append(np.ones(units), np.full(controls, 100.0)), format="csc"),
        np.append(-wanted, np.zeros(controls)),
        sparse.csc_array(rows),
        np.concatenate([point.bus_mvar, -point.excess - margin, high, -low]),
        [clarabel.ZeroConeT(buses), clarabel.NonnegativeConeT(len(rows) - buses)],
        settings,
    ).solve()
    return np.array(solved.x) if "Solved" in str(solved.status) else None
