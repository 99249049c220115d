"""Moving a system-wide event's shares between workers, any of which may stop at any moment.

A worker may lower its share at once, but raises it only into what nobody has reserved. What it gives up
stays reserved until its next renewal shows that the lower share is in force. So the shares in force never
sum to more than the limit. A silent worker keeps what it has.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from fairamp_backend.curtailment.allocate import sharing
from fairamp_backend.curtailment.allocate.dark_parts import DarkHomes, DarkLedger, DarkPart, DarkReservation
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import Floats

# A share stays while it is this near its target. Each change of it would change caps.
_DEADBAND = 0.005
_ROUNDING = 1e-9


class Reservations(Struct, frozen=True):
    """Of one event, while it has this value. Fractions of the limit and the baseline go by column."""

    value: float
    baseline: list[float] | None
    fractions: dict[str, list[float]]
    dark: dict[str, DarkReservation]


class Grant(Struct, frozen=True):
    """One worker's part of an event, and of its approval. One that is not `settled` is to be renewed soon."""

    value: float
    baseline: list[float] | None
    fractions: tuple[float, ...]
    # The system as a whole needs rotation, and no supply is on its way over from another worker.
    may_darken: bool
    dark: DarkPart
    settled: bool


@dataclass(frozen=True)
class Situation:
    """`curves` has every tree of the system, and `roots` are this worker's. Approvals are by event."""

    curves: Mapping[str, DemandCurve]
    roots: Set[str]
    approved: Mapping[str, int]
    now_ms: int

    @property
    def homes(self) -> dict[str, int]:
        return {root: curve.homes for root, curve in self.curves.items()}

    @property
    def own(self) -> list[bool]:
        return [root in self.roots for root in self.curves]


def renew(
    event: Event,
    situation: Situation,
    before: Reservations | None,
    in_force: Grant | None,
    dark: DarkHomes | None,
) -> tuple[Reservations, Grant]:
    """The worker must have the reservations to itself until it has stored the new ones.

    `in_force` is its last grant, unless its trees have changed since.
    """
    own = np.array(situation.own)
    value, baseline = event.value_at(situation.now_ms), _baseline(event, situation, before)
    limit = sharing.system_limit(event, value, baseline)
    target = sharing.split(list(situation.curves.values()), limit, event.unit)

    if before is not None and _is_for(before, value, baseline):
        reserved = np.array([before.fractions.get(root, [0.0] * COLUMNS) for root in situation.curves])
    else:
        # Nobody enforces this limit yet, so whoever sees it first can divide it for all.
        reserved = target.fractions.copy()
    held = reserved[own].sum(axis=0)
    if in_force is not None and _is_for(in_force, value, baseline):
        held = np.minimum(held, in_force.fractions)
    wanted, free = target.fractions[own].sum(axis=0), 1 - reserved[~own].sum(axis=0)
    near_enough = np.abs(wanted - held) <= _DEADBAND * wanted
    granted = np.where(near_enough, held, np.minimum(wanted, np.maximum(held, free)))
    reserved[own] = np.maximum(granted, held) * _parts(target.fractions[own])

    is_short = bool((granted < wanted * (1 - _DEADBAND) - _ROUNDING).any())
    may_darken = target.needs_rotation and not is_short
    if dark is not None and not may_darken:
        dark = replace(dark, needed=dark.now)
    ledger = DarkLedger(situation.homes, situation.roots, before.dark if before else {}, dark)
    dark_reserved, dark_part = ledger.renew(
        situation.approved.get(event.id, 0),
        approved=True,
        in_force=in_force.dark.allowed if in_force else None,
    )
    settled = dark_part.settled and not is_short and bool((granted >= held).all())
    fractions = dict(zip(situation.curves, reserved.tolist(), strict=True))
    return (
        Reservations(value, baseline, fractions, dark_reserved),
        Grant(value, baseline, tuple(granted.tolist()), may_darken, dark_part, settled),
    )


def _is_for(earlier: Reservations | Grant, value: float, baseline: list[float] | None) -> bool:
    return earlier.value == value and (earlier.baseline is None) == (baseline is None)


def _baseline(event: Event, situation: Situation, before: Reservations | None) -> list[float] | None:
    """It follows the load until the start, so that shedding can begin while the database is away."""
    if event.kind is not EventKind.SHED:
        return None
    if before is not None and before.baseline is not None and event.starts_ms <= situation.now_ms:
        return before.baseline
    return sharing.system_baseline(list(situation.curves.values()), event.unit)


def _parts(weights: Floats) -> Floats:
    """Down each column they sum to 1, even if all weights are zero."""
    positive = weights + _ROUNDING
    parts: Floats = positive / positive.sum(axis=0)
    return parts
