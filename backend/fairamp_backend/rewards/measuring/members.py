"""Which meters an event concerned."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from fairamp_backend.registry.parents import subtree_at
from fairamp_backend.registry.safeguards.shadow import node_in_shadow
from fairamp_backend.registry.schema import placements, terms
from fairamp_backend.rewards.measuring.events import EventSpan
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_backend.rewards.schema import measurements, sums


def members(db: Connection, span: EventSpan, among: Sequence[str] | None = None) -> list[str]:
    """Its measurement has them, if there is one: in release 0.1.0 no place in the network was dated."""
    stored = measurements.c
    latest = db.scalar(
        select(func.max(stored.id)).where(stored.event == span.id, stored.complete, stored.corrects.is_(None))
    )
    if latest is None:
        return placed_under(db, span, among)
    parts = db.scalars(
        select(stored.id).where(stored.complete, (stored.id == latest) | (stored.corrects == latest))
    ).all()
    query = select(sums.c.meter, sums.c.remarks).where(sums.c.measurement.in_(parts))
    if among is not None:
        query = query.where(sums.c.meter.in_(among))
    last_remarks = {row.meter: row.remarks for row in db.execute(query.order_by(sums.c.measurement))}
    return sorted(
        meter for meter, remarks in last_remarks.items() if not remarks & Remark.NOT_CONCERNED.value
    )


def placed_under(
    db: Connection, span: EventSpan, among: Sequence[str] | None = None, most: int | None = None
) -> list[str]:
    """The customers who were below its node, on its phase and not in shadow when it started."""
    place = placements.c
    query = (
        select(place.meter)
        .join_from(placements, terms, terms.c.meter == place.meter)
        .where(place.from_ms <= span.starts_ms, place.until_ms > span.starts_ms)
        .where(~node_in_shadow(place.node, span.starts_ms))
        # The + 0 keeps SQLite from driving the query by the index of dates, which nearly every row matches.
        .where(terms.c.from_ms + 0 <= span.starts_ms, terms.c.until_ms > span.starts_ms)
    )
    if span.node is not None:
        query = query.where(place.node.in_(select(subtree_at(span.node, span.starts_ms).c.id)))
    if span.phase is not None:
        query = query.where(place.phases.contains(span.phase))
    if among is not None:
        query = query.where(place.meter.in_(among))
    return sorted(db.scalars(query.limit(most)))
