"""Moving a system-wide event's shares between workers, any of which may stop at any moment.

A worker may lower its share at once, but raises it only into what nobody has reserved. What it gives up
stays reserved until its next renewal shows that the lower share is in force. So the shares in force never sum
to more than the limit, nor the dark homes to more than are allowed. A silent worker keeps what it has.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from fairamp_backend.curtailment.allocate import sharing
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.curtailment.limits.budget import ApprovalRequest, DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import Floats

# A share stays while it is this near its target. Each change of it would change caps.
_DEADBAND = 0.005
_ROUNDING = 1e-9


class TreeReservation(Struct, frozen=True):
    """Fractions of the limit by column, and homes. A worker spreads its own over its trees."""

    fractions: tuple[float, ...] = (0.0,) * COLUMNS
    dark_allowed: float = 0
    dark_needed: float = 0


class Reservations(Struct, frozen=True):
    """Of one event, while it has this value. The baseline is by column, in the event's unit."""

    value: float
    baseline: list[float] | None
    trees: dict[str, TreeReservation]


class Grant(Struct, frozen=True):
    """One worker's part of an event. One that is not `settled` is to be renewed soon."""

    roots: frozenset[str]
    value: float
    baseline: list[float] | None
    fractions: tuple[float, ...]
    dark_allowed: int
    # Of the whole system, if it needs more dark homes than are allowed.
    request: ApprovalRequest | None
    settled: bool


class DarkHomes(Struct, frozen=True):
    """For one event on one worker: how many are dark, and how many its share would need."""

    now: int = 0
    needed: int = 0


@dataclass(frozen=True)
class Situation:
    """`curves` has every tree of the system, and `roots` are this worker's."""

    curves: Mapping[str, DemandCurve]
    roots: Set[str]
    budget: DisconnectionBudget
    approved: Mapping[str, int]
    now_ms: int

    @property
    def homes(self) -> int:
        return sum(curve.homes for curve in self.curves.values())

    def dark_allowed(self, event: str) -> int:
        if not self.budget.second_person:
            return self.homes
        unapproved = max(self.budget.homes, math.floor(self.budget.share * self.homes + _ROUNDING))
        return max(unapproved, self.approved.get(event, 0))


def renew(
    event: Event, situation: Situation, before: Reservations | None, in_force: Grant | None, dark: DarkHomes
) -> tuple[Reservations, Grant]:
    """The worker must have the reservations to itself until it has stored the new ones."""
    roots, curves = list(situation.curves), list(situation.curves.values())
    own = np.array([root in situation.roots for root in roots])
    value, baseline = event.value_at(situation.now_ms), _baseline(event, situation, before)
    target = sharing.split(curves, sharing.system_limit(event, value, baseline), event.unit)

    stored = [(before.trees if before else {}).get(root, TreeReservation()) for root in roots]
    fractions = np.array([tree.fractions for tree in stored])
    dark_allowed = np.array([tree.dark_allowed for tree in stored], dtype=float)
    dark_needed = np.array([tree.dark_needed for tree in stored], dtype=float)
    if before is None or before.value != value or (before.baseline is None) != (baseline is None):
        # Nobody enforces this limit yet, so whoever sees it first can divide it for all.
        fractions = target.fractions.copy()
    held, held_dark = fractions[own].sum(axis=0), dark_allowed[own].sum()
    if in_force is not None and in_force.roots == situation.roots:
        held_dark = min(held_dark, in_force.dark_allowed)
        if in_force.value == value and (in_force.baseline is None) == (baseline is None):
            held = np.minimum(held, in_force.fractions)

    wanted = target.fractions[own].sum(axis=0)
    near = np.abs(wanted - held) <= _DEADBAND * wanted
    granted = np.where(near, held, np.minimum(wanted, np.maximum(held, 1 - fractions[~own].sum(axis=0))))
    is_short = bool((granted < wanted * (1 - _DEADBAND) - _ROUNDING).any())
    fractions[own] = np.maximum(granted, held) * _parts(target.fractions[own])

    # Nobody more goes dark while caps elsewhere could do instead, or while supply is on its way over.
    may_darken = target.needs_rotation and not is_short
    homes = np.array([curve.homes for curve in curves], dtype=float)
    dark_needed[own] = (dark.needed if may_darken else dark.now) * _parts(homes[own])
    allowed = situation.dark_allowed(event.id)
    wanted_dark = sharing.split_dark_homes(allowed, dark_needed, homes)[own].sum()
    wanted_dark = _whole(wanted_dark if may_darken else min(wanted_dark, dark.now))
    granted_dark = min(wanted_dark, _whole(max(held_dark, allowed - dark_allowed[~own].sum())))
    dark_allowed[own] = max(granted_dark, held_dark) * _parts(homes[own])

    request = None
    if target.needs_rotation and (needed := round(dark_needed.sum())) > allowed:
        request = ApprovalRequest(None, event.id, needed, situation.homes)
    is_giving_up = bool((granted < held).any()) or granted_dark < _whole(held_dark)
    settled = not (is_short or is_giving_up or granted_dark < wanted_dark)
    trees = map(TreeReservation, map(tuple, fractions.tolist()), dark_allowed.tolist(), dark_needed.tolist())
    return (
        Reservations(value, baseline, dict(zip(roots, trees, strict=True))),
        Grant(
            frozenset(situation.roots),
            value,
            baseline,
            tuple(granted.tolist()),
            granted_dark,
            request,
            settled,
        ),
    )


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


def _whole(homes: float) -> int:
    return math.floor(homes + 1e-6)
