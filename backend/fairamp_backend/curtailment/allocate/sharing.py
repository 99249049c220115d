"""Dividing a system-wide event among trees, so that several workers cut as one would.

All trees are cut to one severity, the mildest at which their curves sum to the limit. Priority between
classes then holds across trees, because no tree reaches a stage before the others do.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A
from fairamp_backend.curtailment.allocate.demand_curve import ALL_LIT, DemandCurve
from fairamp_backend.curtailment.limits.bounds import columns
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats

# Spare supply goes by load, but an idle home counts for this much, so that its tree has room to wake up.
_IDLE_A_A_HOME = 0.3


class Split(NamedTuple):
    """`fractions` has a row for each tree, and each of its columns sums to 1."""

    fractions: Floats
    needs_rotation: bool


def system_limit(event: Event, value: float, baseline: Sequence[float] | None) -> Floats:
    """By column, in the event's unit; infinite for none. Shedding waits for its baseline."""
    limit = np.full(COLUMNS, np.inf)
    for column in columns(event.unit, event.phase):
        if event.kind is EventKind.LIMIT:
            limit[column] = value
        elif baseline is not None:
            limit[column] = max(baseline[column] - value, 0)
    return limit


def system_baseline(curves: Sequence[DemandCurve], unit: Unit) -> list[float] | None:
    """None while too little is known: shedding from a part of the load would cut far too deep."""
    homes, heard = sum(curve.homes for curve in curves), sum(curve.homes_heard for curve in curves)
    if heard <= homes / 2 or any(curve.awaits_readings for curve in curves):
        return None
    baseline: list[float] = np.sum([each.baseline_a * _per_a(each, unit) for each in curves], axis=0).tolist()
    return baseline


def split(curves: Sequence[DemandCurve], limit: Floats, unit: Unit) -> Split:
    fractions = np.full((len(curves), COLUMNS), 1 / len(curves))
    needs_rotation = False
    per_a = np.array([_per_a(curve, unit) for curve in curves])
    idle_a = np.array([max(curve.homes, 1) * _IDLE_A_A_HOME for curve in curves])
    for column in np.isfinite(limit).nonzero()[0].tolist():
        load = np.array([_column_a(curve, column) for curve in curves]) * per_a[:, column, None]
        shares = _at_common_severity(load, limit[column], idle_a * per_a[:, column])
        if shares.sum() > 0:
            fractions[:, column] = shares / shares.sum()
        needs_rotation |= bool(load[:, ALL_LIT].sum() > limit[column] + TOLERANCE_A)
    return Split(fractions, needs_rotation)


def _at_common_severity(load: Floats, limit: float, idle: Floats) -> Floats:
    """`load` has a row for each tree and a column for each severity."""
    total = load.sum(axis=0)
    shares: Floats
    if total[0] <= limit:
        weights = load[:, 0] + idle
        shares = load[:, 0] + (limit - total[0]) * weights / weights.sum()
    elif total[-1] > limit:
        # Not even rotation is enough.
        shares = load[:, -1]
    else:
        enough = int((total <= limit).argmax())
        too_mild = enough - 1
        part = (limit - total[enough]) / (total[too_mild] - total[enough])
        shares = load[:, enough] + part * (load[:, too_mild] - load[:, enough])
    return shares


def _column_a(curve: DemandCurve, column: int) -> Floats:
    load_a: Floats = curve.load_a.sum(axis=1) if column == TOTAL else curve.load_a[:, column]
    return load_a


def _per_a(curve: DemandCurve, unit: Unit) -> Floats:
    return curve.watts_per_a / 1000 if unit is Unit.KW else np.ones(COLUMNS)
