"""The record of cuts, and their totals."""

from collections.abc import Mapping, Sequence

from msgspec import Struct
from sqlalchemy import Connection, bindparam, case, func, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.event_reports.cut_watch import Cut
from fairamp_backend.event_reports.schema import event_cuts

_cuts = event_cuts.c
_UNENDED = _cuts.until_ms.is_(None)


class CutTotals(Struct, frozen=True):
    """`longest_ms` is of one cut, and `most_ms` of one home in all."""

    area: str
    customer_class: CustomerClass
    homes: int
    cuts: int
    in_rotation: int
    unended: int
    dark_ms: int
    longest_ms: int
    most_ms: int


def store_begun(db: Connection, cuts: Sequence[Cut]) -> None:
    """A home that another worker has on record as dark is not cut twice."""
    meters = one_of(db, _cuts.meter, [cut.meter for cut in cuts])
    dark = set(db.scalars(select(_cuts.meter).where(_UNENDED, meters)))
    upsert(db, event_cuts, [cut._asdict() for cut in cuts if cut.meter not in dark])


def store_restored(db: Connection, restored: Mapping[str, int]) -> None:
    own = (_cuts.meter == bindparam("home")) & _UNENDED & (_cuts.from_ms <= bindparam("time_ms"))
    db.execute(
        event_cuts.update().where(own).values(until_ms=bindparam("time_ms")),
        [{"home": meter, "time_ms": time_ms} for meter, time_ms in restored.items()],
    )


def unended_meters(db: Connection) -> list[str]:
    return list(db.scalars(select(_cuts.meter).where(_UNENDED)))


def total_cuts(db: Connection, event: str, ended_ms: int) -> list[CutTotals]:
    """A cut whose end was not seen counts until `ended_ms`."""
    until_ms = func.coalesce(_cuts.until_ms, ended_ms)
    length_ms = case((until_ms > _cuts.from_ms, until_ms - _cuts.from_ms), else_=0)
    homes = (
        select(
            _cuts.area,
            _cuts.customer_class,
            func.count().label("cuts"),
            func.count().filter(_cuts.rotation).label("in_rotation"),
            func.count().filter(_UNENDED).label("unended"),
            func.sum(length_ms).label("dark_ms"),
            func.max(length_ms).label("longest_ms"),
        )
        .where(_cuts.event == event)
        .group_by(_cuts.meter, _cuts.area, _cuts.customer_class)
        .subquery()
        .c
    )
    sums = (func.sum(column) for column in (homes.cuts, homes.in_rotation, homes.unended, homes.dark_ms))
    query = select(
        homes.area,
        homes.customer_class,
        func.count(),
        *sums,
        func.max(homes.longest_ms),
        func.max(homes.dark_ms),
    ).group_by(homes.area, homes.customer_class)
    return [
        CutTotals(area, CustomerClass(kind), *map(int, totals)) for area, kind, *totals in db.execute(query)
    ]
