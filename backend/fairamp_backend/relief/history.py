"""Storing and reading each node's half hours."""

import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.live.load_history import SYSTEM
from fairamp_backend.relief.forecast import SEARCHED_DAYS
from fairamp_backend.relief.schema import relief_days
from fairamp_backend.relief.slots import COLUMNS, DAY_SLOTS, SLOT_MS, History, SlotMeans
from fairamp_shared.clock import DAY_MS

_KEPT_DAYS = SEARCHED_DAYS + 2
_STORED_AS = "<f4"
_days = relief_days.c


def store_slot(db: Connection, means: SlotMeans) -> None:
    """Safe to repeat."""
    day_ms, into_day_ms = means.time_ms - means.time_ms % DAY_MS, means.time_ms % DAY_MS
    nodes = [node or SYSTEM for node in means.nodes]
    query = select(_days.node, _days.slots).where(_days.day_ms == day_ms, one_of(db, _days.node, nodes))
    stored = {row.node: row.slots for row in db.execute(query)}
    rows = []
    for node, slot in zip(nodes, means.slots, strict=True):
        day = _unpacked(stored[node]) if node in stored else np.full((DAY_SLOTS, COLUMNS), np.nan)
        day[into_day_ms // SLOT_MS] = slot
        rows.append({"node": node, "day_ms": day_ms, "slots": day.astype(_STORED_AS).tobytes()})
    upsert(db, relief_days, rows)


def load_history(db: Connection, node: str | None, now_ms: int) -> History:
    first_ms = _first_kept_ms(now_ms)
    days = np.full((_KEPT_DAYS + 1, DAY_SLOTS, COLUMNS), np.nan)
    query = select(relief_days).where(_days.node == (node or SYSTEM), _days.day_ms.between(first_ms, now_ms))
    for row in db.execute(query):
        days[(row.day_ms - first_ms) // DAY_MS] = _unpacked(row.slots)
    return History(first_ms, days.reshape(-1, COLUMNS))


def forget_old_days(db: Connection, now_ms: int) -> None:
    db.execute(relief_days.delete().where(_days.day_ms < _first_kept_ms(now_ms)))


def _first_kept_ms(now_ms: int) -> int:
    return now_ms - now_ms % DAY_MS - _KEPT_DAYS * DAY_MS


def _unpacked(slots: bytes) -> Floats:
    return np.frombuffer(slots, _STORED_AS).reshape(DAY_SLOTS, COLUMNS).astype(float)
