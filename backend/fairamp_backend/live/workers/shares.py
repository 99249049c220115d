"""Exchanging shares of system-wide events and of the system's budget, under the lock that a claim holds."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.allocate.dark_parts import DarkHomes, DarkLedger, DarkPart, DarkReservation
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.curtailment.allocate.reservations import Grant, Reservations, Situation, renew
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.database.rows import upsert
from fairamp_backend.live.safeguards import Safeguards
from fairamp_backend.live.schema import demand_curves, event_shares
from fairamp_backend.live.workers.leases import Lease

# In leases. By then a living worker has taken the tree, so an older curve is left from another day.
_CURVE_LIFE = 2
# The system's budget is stored beside the events, none of which has an empty id.
_BUDGET = ""


@dataclass(frozen=True)
class DarkReport:
    """One worker's dark homes: by system-wide event, and all that count against the system's budget."""

    by_event: Mapping[str, DarkHomes] = field(default_factory=dict)
    unapproved: DarkHomes | None = None


@dataclass(frozen=True)
class Shares:
    """`grants` are by event. A worker that holds every tree has no `situation`, and a grant only for a
    baseline that it inherits. It publishes curves only to store the baseline of an event that sheds."""

    grants: Mapping[str, Grant] = field(default_factory=dict)
    unapproved: DarkPart = field(default_factory=DarkPart)
    situation: Situation | None = None
    wants_curves: bool = False


class ShareExchange:
    def __init__(self, lease_s: float) -> None:
        self._curve_life_ms = _CURVE_LIFE * lease_s * 1000
        self._in_force = Shares()
        self._roots: Set[str] = frozenset()
        # Events that this worker has run alone from their start, on its dispatcher's own baseline.
        self._run_alone: set[str] = set()

    def take_effect(self, shares: Shares, lease: Lease) -> None:
        self._in_force, self._roots = shares, lease.roots

    def renew(
        self,
        db: Connection,
        lease: Lease,
        roots: Set[str],
        events: Iterable[Event],
        safeguards: Safeguards,
        dark: DarkReport,
        now_ms: int,
    ) -> Shares:
        """`roots` are those of the whole system."""
        system_wide = [event for event in events if event.node is None]
        alone = lease.roots == roots
        stored = _load_shares(db, {event.id for event in system_wide} | (set() if alone else {_BUDGET}))
        if not lease.roots or (alone and not system_wide):
            return Shares()
        curves = self._load_curves(db, roots, lease.time_ms)
        approved = {each.event: each.homes for each in safeguards.approvals if each.event is not None}
        situation = Situation(curves, lease.roots, approved, now_ms)
        # What the worker says of its dark homes, and the shares that it goes by, are of its former trees.
        same_trees = lease.roots == self._roots
        in_force = self._in_force if same_trees and self._in_force.situation else None
        dark = dark if same_trees else DarkReport()

        grants = {}
        renewed: dict[str, object] = {}
        for event in system_wide:
            before = (
                msgspec.msgpack.decode(stored[event.id], type=Reservations) if event.id in stored else None
            )
            last = in_force.grants.get(event.id) if in_force else None
            renewed[event.id], grants[event.id] = renew(
                event, situation, before, last, dark.by_event.get(event.id)
            )
        if alone:
            _store_shares(db, renewed, stored)
            return self._alone([each for each in system_wide if each.kind is EventKind.SHED], grants, now_ms)

        reserved = (
            msgspec.msgpack.decode(stored[_BUDGET], type=dict[str, DarkReservation])
            if _BUDGET in stored
            else {}
        )
        ledger = DarkLedger(situation.homes, lease.roots, reserved, dark.unapproved)
        allowed = safeguards.budgets[None].most_unapproved(round(ledger.in_all.under))
        renewed[_BUDGET], unapproved = ledger.renew(
            allowed, approved=False, in_force=in_force.unapproved.allowed if in_force else None
        )
        _store_shares(db, renewed, stored)
        self._run_alone.clear()
        return Shares(grants, unapproved, situation)

    def _alone(self, shedding: Sequence[Event], grants: Mapping[str, Grant], now_ms: int) -> Shares:
        self._run_alone &= grants.keys()
        inherited, wants_curves = {}, False
        for event in shedding:
            grant = grants[event.id]
            if grant.baseline is None or not event.active(now_ms):
                self._run_alone.add(event.id)
                wants_curves |= event.active(now_ms)
            elif event.id not in self._run_alone:
                inherited[event.id] = msgspec.structs.replace(grant, fractions=(1.0,) * COLUMNS, settled=True)
        return Shares(inherited, wants_curves=wants_curves)

    def _load_curves(self, db: Connection, roots: Set[str], database_ms: int) -> dict[str, DemandCurve]:
        recent = select(demand_curves).where(demand_curves.c.time_ms > database_ms - self._curve_life_ms)
        found = {row.root: DemandCurve.decode(row.curve) for row in db.execute(recent)}
        unknown = DemandCurve.unknown()
        return {root: found.get(root, unknown) for root in sorted(roots)}


def _load_shares(db: Connection, kept: Set[str]) -> dict[str, bytes]:
    """The others are no longer needed, and are deleted."""
    stored = {row.event: row.shares for row in db.execute(select(event_shares))}
    if over := stored.keys() - kept:
        db.execute(event_shares.delete().where(event_shares.c.event.in_(over)))
    return stored


def _store_shares(db: Connection, renewed: Mapping[str, object], stored: Mapping[str, bytes]) -> None:
    encoded = {key: msgspec.msgpack.encode(each, order="deterministic") for key, each in renewed.items()}
    changed = [{"event": key, "shares": data} for key, data in encoded.items() if data != stored.get(key)]
    upsert(db, event_shares, changed)
