"""Committing a change to the network, together with its entry in the audit trail and its alarms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from fairamp_backend.access import audit
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.live.alarms import raise_once
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.counters import Counter, advance, read_counters
from fairamp_backend.registry.safeguards.life_support import Hazard

# One wrong file must not bury every other alarm. The audit trail names each meter.
_MOST_ALARMS_OF_A_KIND = 25


@dataclass(frozen=True)
class NetworkChange:
    """`action`, `subject` and `detail` are for the audit trail, and `hazards` are those known beforehand.

    With `drafted_at`, a value of the network's counter, it is refused if there has been another since.
    """

    changes: Changes
    action: str
    subject: str
    detail: str = ""
    hazards: Sequence[Hazard] = ()
    drafted_at: int | None = None


def commit_change(db: Connection, change: NetworkChange, now_ms: int) -> bool:
    """Returns whether it changed nodes, or which meters there are and where."""
    if change.drafted_at is not None and advance(db, Counter.NETWORK, by=0) != change.drafted_at:
        raise ConflictError("the network changed while the file was being read; send it again")
    before = read_counters(db)
    hazards = apply_changes(db, change.changes, now_ms)
    audit.record(db, now_ms, change.changes.by, change.action, change.subject, change.detail)
    raise_alarms(db, [*change.hazards, *hazards], now_ms)
    after = read_counters(db)
    return any(after[counter] != before[counter] for counter in (Counter.NODES, Counter.GATEWAYS))


def raise_alarms(db: Connection, hazards: Sequence[Hazard], now_ms: int) -> None:
    by_kind = defaultdict(list)
    for hazard in hazards:
        by_kind[hazard.kind].append(hazard)
    for kind, alike in by_kind.items():
        for hazard in alike[:_MOST_ALARMS_OF_A_KIND]:
            raise_once(db, kind, "meter", hazard.meter, hazard.detail, now_ms)
        if len(alike) > _MOST_ALARMS_OF_A_KIND:
            detail = f"{len(alike):,} customers in one change. The audit trail names each."
            raise_once(db, kind, "system", "", detail, now_ms)
