"""The record of every cap and its reason, which answers "why was this home limited at 19:05?"."""

import asyncio
from collections import deque

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.results import CapChange, Reason
from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import insert_many
from fairamp_backend.foundation.foreground import FOREGROUND
from fairamp_backend.records.schema import cap_changes
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.wire import PhaseCaps

# Enough to cap a million homes and to lift those caps again.
MAX_UNWRITTEN_CHANGES = 3_000_000
_CHANGES_PER_WRITE = 5000
_FORGOTTEN_AT_ONCE = 20_000
# So many changes wait so long, to leave the processor to delivering those caps.
_FLOOD = 20_000
_DELIVERY_MS = 3000


class CapRecord:
    """Changes wait here while the database is away; past the limit, the oldest are dropped and counted."""

    def __init__(self, database: Database, errors: ErrorCounts) -> None:
        self._database = database
        self._errors = errors
        # Each batch is of one step, and small enough for one write.
        self._batches: deque[tuple[int, list[CapChange]]] = deque()
        self._unwritten = 0
        self._flooded_ms = 0

    def add(self, time_ms: int, changes: list[CapChange]) -> None:
        if not self._batches and len(changes) > _FLOOD:
            self._flooded_ms = time_ms
        for first in range(0, len(changes), _CHANGES_PER_WRITE):
            self._batches.append((time_ms, changes[first : first + _CHANGES_PER_WRITE]))
        self._unwritten += len(changes)
        while self._unwritten > MAX_UNWRITTEN_CHANGES:
            _, dropped = self._batches.popleft()
            self._unwritten -= len(dropped)
            self._errors.add(
                "cap_record_full", "the oldest changes of caps were never recorded", len(dropped)
            )

    async def flush(self, now_ms: int | None = None) -> None:
        """Given the time, it may leave a flood of changes for a later call, and lets requests go first."""
        if now_ms is not None and 0 <= now_ms - self._flooded_ms < _DELIVERY_MS:
            return
        while self._batches:
            if now_ms is not None and self._unwritten > _CHANGES_PER_WRITE:
                await asyncio.to_thread(FOREGROUND.give_way)
            taken, count = [], 0
            while self._batches and count < _CHANGES_PER_WRITE:
                taken.append(self._batches.popleft())
                count += len(taken[-1][1])
            self._unwritten -= count
            try:
                await asyncio.to_thread(self._write, taken)
            except Exception:
                self._batches.extendleft(reversed(taken))
                self._unwritten += count
                raise

    def _write(self, batches: list[tuple[int, list[CapChange]]]) -> None:
        # Thousands of changes share one object, whose identity is much quicker to hash than its value.
        texts: dict[int, str] = {}

        def text(value: object) -> str:
            return texts.get(id(value)) or texts.setdefault(id(value), msgspec.json.encode(value).decode())

        rows = [
            (change.meter, time_ms, text(change.cap_a), text(change.reasons))
            for time_ms, changes in batches
            for change in changes
        ]
        with self._database.write() as db:
            insert_many(db, cap_changes, ("meter", "time_ms", "cap_a", "reasons"), rows)


def forget_before(db: Connection, time_ms: int) -> None:
    """Rows are numbered in order of time, so only the first ones need a look."""
    oldest = select(cap_changes.c.id).order_by(cap_changes.c.id).limit(_FORGOTTEN_AT_ONCE)
    db.execute(cap_changes.delete().where(cap_changes.c.id.in_(oldest), cap_changes.c.time_ms < time_ms))


def changes_until(db: Connection, meter: str, time_ms: int, most: int) -> list[tuple[int, CapChange]]:
    """Newest first, so the first is the cap that had been sent at that time."""
    row_of = cap_changes.c
    query = select(cap_changes).where(row_of.meter == meter, row_of.time_ms <= time_ms)
    return [
        (
            row.time_ms,
            CapChange(
                meter,
                msgspec.json.decode(row.cap_a, type=PhaseCaps | None),
                msgspec.json.decode(row.reasons, type=tuple[Reason, ...]),
            ),
        )
        for row in db.execute(query.order_by(row_of.time_ms.desc(), row_of.id.desc()).limit(most))
    ]
