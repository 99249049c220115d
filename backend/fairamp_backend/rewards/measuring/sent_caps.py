"""The caps that were sent to each meter, from the record of caps. Interval data seldom has them."""

import math
from collections.abc import Sequence
from functools import lru_cache

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import one_of
from fairamp_backend.records.schema import cap_changes
from fairamp_backend.registry.schema import customers
from fairamp_backend.rewards.measuring.rules.cap_timeline import TimedCap
from fairamp_shared.wire import PhaseCaps

_change = cap_changes.c


def load_sent_caps(db: Connection, meters: Sequence[str], start_ms: int, end_ms: int) -> list[list[TimedCap]]:
    """By meter: the cap at the start, if one is on record, and each change up to the end."""
    sent: dict[str, list[TimedCap]] = {meter: [] for meter in meters}
    last_before = (
        select(_change.cap_a)
        .where(_change.meter == customers.c.meter, _change.time_ms <= start_ms)
        .order_by(_change.time_ms.desc(), _change.id.desc())
        .limit(1)
        .scalar_subquery()
    )
    at_start = select(customers.c.meter, last_before).where(one_of(db, customers.c.meter, meters))
    for meter, caps in db.execute(at_start).all():
        if caps is not None:
            sent[meter].append((start_ms, _lowest_a(caps)))
    during = (
        select(_change.meter, _change.time_ms, _change.cap_a)
        .where(one_of(db, _change.meter, meters), _change.time_ms > start_ms, _change.time_ms < end_ms)
        .order_by(_change.time_ms, _change.id)
    )
    for meter, time_ms, caps in db.execute(during).all():
        sent[meter].append((time_ms, _lowest_a(caps)))
    return [sent[meter] for meter in meters]


@lru_cache(maxsize=4096)
def _lowest_a(caps: str) -> float:
    caps_a: PhaseCaps | None = msgspec.json.decode(caps, type=PhaseCaps | None)
    return min((cap_a for cap_a in caps_a or () if cap_a is not None), default=math.inf)
