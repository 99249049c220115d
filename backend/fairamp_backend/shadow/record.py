"""The record of shadow caps and of the totals, on its way to the database."""

import secrets
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec.structs import asdict
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.database.rows import insert_many, upsert
from fairamp_backend.shadow.schema import shadow_caps, shadow_totals
from fairamp_shared.logs import ErrorCounts

PERIOD_MS = 15 * 60_000
MAX_UNWRITTEN = 1_000_000
_ROWS_PER_WRITE = 5000


class Key(NamedTuple):
    time_ms: int
    node: str
    event: str


class Batch(NamedTuple):
    totals: dict[Key, Totals]
    changes: list[tuple[int, CapChange]]


class ShadowRecord:
    """It waits here while the database is away; past the limit, the oldest is dropped and counted."""

    def __init__(self, errors: ErrorCounts) -> None:
        self._errors = errors
        self._process = secrets.token_hex(4)
        self._period_ms = 0
        self._of_period: dict[Key, Totals] = {}
        self._totals: dict[Key, Totals] = {}
        self._changes: deque[tuple[int, CapChange]] = deque()

    def add(
        self, time_ms: int, totals: Iterable[tuple[str | None, str | None, Totals]], changes: list[CapChange]
    ) -> None:
        if (period_ms := time_ms - time_ms % PERIOD_MS) > self._period_ms:
            self._period_ms, self._of_period = period_ms, {}
        for node, event, more in totals:
            key = Key(self._period_ms, node or "", event or "")
            self._totals[key] = self._of_period[key] = self._of_period.get(key, Totals()) + more
        self._changes += ((time_ms, change) for change in changes)
        lost_totals = list(self._totals)[:-MAX_UNWRITTEN]
        lost_changes = [self._changes.popleft() for _ in range(len(self._changes) - MAX_UNWRITTEN)]
        for key in lost_totals:
            del self._totals[key]
        if lost := len(lost_totals) + len(lost_changes):
            self._errors.add("shadow_record_full", "the oldest of the shadow's record was never stored", lost)

    def take(self) -> Batch | None:
        """As much as makes one short write."""
        totals = {key: self._totals.pop(key) for key in list(self._totals)[:_ROWS_PER_WRITE]}
        changes = [self._changes.popleft() for _ in range(min(len(self._changes), _ROWS_PER_WRITE))]
        return Batch(totals, changes) if totals or changes else None

    def put_back(self, batch: Batch) -> None:
        self._totals = batch.totals | self._totals
        self._changes.extendleft(reversed(batch.changes))

    def write(self, db: Connection, batch: Batch) -> None:
        rows = [
            {**key._asdict(), "process": self._process, **asdict(totals)}
            for key, totals in batch.totals.items()
        ]
        upsert(db, shadow_totals, rows)
        changes = [
            (each.meter, time_ms, msgspec.json.encode(each).decode()) for time_ms, each in batch.changes
        ]
        insert_many(db, shadow_caps, ("meter", "time_ms", "change"), changes)


def changes_until(db: Connection, meter: str, time_ms: int, most: int) -> list[tuple[int, CapChange]]:
    """Newest first."""
    cap = shadow_caps.c
    query = select(shadow_caps).where(cap.meter == meter, cap.time_ms <= time_ms)
    rows = db.execute(query.order_by(cap.time_ms.desc(), cap.id.desc()).limit(most))
    return [(row.time_ms, msgspec.json.decode(row.change, type=CapChange)) for row in rows]


def forget_before(db: Connection, time_ms: int) -> None:
    oldest = select(shadow_caps.c.id).order_by(shadow_caps.c.id).limit(_ROWS_PER_WRITE)
    db.execute(shadow_caps.delete().where(shadow_caps.c.id.in_(oldest), shadow_caps.c.time_ms < time_ms))
    db.execute(shadow_totals.delete().where(shadow_totals.c.time_ms < time_ms))
