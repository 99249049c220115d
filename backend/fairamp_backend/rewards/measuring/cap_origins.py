"""What caused each meter's caps, from the record of caps."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import one_of
from fairamp_backend.records.schema import cap_changes
from fairamp_backend.registry.schema import customers
from fairamp_backend.rewards.measuring.rules.attribution import STANDING_LIMIT, CapOrigin

_change = cap_changes.c
# A lifted cap has no reason. A gateway that has not heard of the lifting still holds the cap before it.
_HAS_REASON = _change.reasons != "[]"


class _Reason(msgspec.Struct):
    event: str | None = None


def load_cap_origins(
    db: Connection, meters: Sequence[str], start_ms: int, end_ms: int
) -> list[list[CapOrigin]]:
    """By meter: the origin at the start, if one is on record, and each change of it up to the end."""
    origins: dict[str, list[CapOrigin]] = {meter: [] for meter in meters}
    last_before = (
        select(_change.reasons)
        .where(_change.meter == customers.c.meter, _change.time_ms <= start_ms, _HAS_REASON)
        .order_by(_change.time_ms.desc(), _change.id.desc())
        .limit(1)
        .scalar_subquery()
    )
    for meter, reasons in db.execute(
        select(customers.c.meter, last_before).where(one_of(db, customers.c.meter, meters))
    ).all():
        if reasons is not None:
            origins[meter].append(CapOrigin(start_ms, _origin(reasons)))
    during = (
        select(_change.meter, _change.time_ms, _change.reasons)
        .where(
            one_of(db, _change.meter, meters),
            _change.time_ms > start_ms,
            _change.time_ms < end_ms,
            _HAS_REASON,
        )
        .order_by(_change.time_ms, _change.id)
    )
    for meter, time_ms, reasons in db.execute(during).all():
        own, event = origins[meter], _origin(reasons)
        if not own or own[-1].event != event:
            own.append(CapOrigin(time_ms, event))
    return [origins[meter] for meter in meters]


@lru_cache(maxsize=4096)
def _origin(reasons: str) -> str:
    """Phases may have different reasons. The tightest cap's comes first, and decides."""
    tightest, *_ = msgspec.json.decode(reasons, type=list[_Reason])
    return tightest.event or STANDING_LIMIT
