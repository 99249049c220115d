"""Which readings are those of the people behind a meter: since they came, and from the meters before it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, select

from fairamp_backend.database.rows import one_of
from fairamp_backend.registry.accounts.schema import exchanges, holdings
from fairamp_backend.registry.schema import FOREVER_MS

_held, _exchange = holdings.c, exchanges.c


class Occupancy(NamedTuple):
    """The home was metered by `meter` while from_ms <= time < until_ms."""

    meter: str
    from_ms: int
    until_ms: int


def occupancies(db: Connection, meters: Sequence[str], at_ms: int) -> list[list[Occupancy]]:
    """For each meter's holder at that time, latest first. A meter that nobody holds has its own past."""
    found: list[list[Occupancy]] = [[] for _ in meters]
    # By home: the meter to look at, the time at which its holder is wanted, and when it was taken out.
    pending = {home: (meter, at_ms, FOREVER_MS) for home, meter in enumerate(meters)}
    while pending:
        wanted = [meter for meter, _, _ in pending.values()]
        arrivals, replaced = _arrivals(db, wanted), _replaced(db, wanted)
        earlier = {}
        for home, (meter, held_ms, until_ms) in pending.items():
            came_ms = max((time_ms for time_ms in arrivals[meter] if time_ms <= held_ms), default=0)
            fitted = [(time_ms, old) for time_ms, old in replaced[meter] if came_ms <= time_ms <= held_ms]
            from_ms, old_meter = max(fitted, default=(came_ms, None))
            found[home].append(Occupancy(meter, from_ms, until_ms))
            if old_meter is not None:
                earlier[home] = old_meter, from_ms - 1, from_ms
        pending = earlier
    return found


def with_successors(db: Connection, meters: set[str]) -> set[str]:
    """And the meters that have taken their places."""
    found, latest = set(meters), sorted(meters)
    while latest:
        successors: set[str] = set()
        for first in range(0, len(latest), 2000):
            some = one_of(db, _exchange.old_meter, latest[first : first + 2000])
            successors.update(db.scalars(select(_exchange.meter).where(some)))
        latest = sorted(successors - found)
        found |= successors
    return found


def changed_hands(db: Connection, after_ms: int, until_ms: int) -> set[str]:
    """The meters that got a holder in this time."""
    return set(db.scalars(select(_held.meter).where(_held.from_ms > after_ms, _held.from_ms <= until_ms)))


def _arrivals(db: Connection, meters: Sequence[str]) -> dict[str, list[int]]:
    """By meter, when it passed to an account other than the last."""
    query = select(_held.meter, _held.from_ms, _held.account).where(one_of(db, _held.meter, meters))
    arrivals, last = defaultdict(list), dict[str, str]()
    for meter, from_ms, account in db.execute(query.order_by(_held.from_ms)):
        if last.get(meter) != account:
            arrivals[meter].append(from_ms)
        last[meter] = account
    return arrivals


def _replaced(db: Connection, meters: Sequence[str]) -> dict[str, list[tuple[int, str | None]]]:
    replaced: dict[str, list[tuple[int, str | None]]] = defaultdict(list)
    for row in db.execute(select(exchanges).where(one_of(db, _exchange.meter, meters))):
        replaced[row.meter].append((row.time_ms, row.old_meter))
    return replaced
