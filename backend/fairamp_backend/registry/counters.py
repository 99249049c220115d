"""Numbers by which workers notice that something has changed."""

from enum import StrEnum

from sqlalchemy import Connection, bindparam, select

from fairamp_backend.registry.schema import counters


class Counter(StrEnum):
    """NETWORK counts every change of nodes or customers, and GATEWAYS also those of who serves whom."""

    NETWORK = "network"
    NODES = "nodes"
    GATEWAYS = "gateways"
    EVENTS = "events"
    SAFEGUARDS = "safeguards"
    # How many there are now.
    CUSTOMERS = "customers"
    ACCOUNTS = "accounts"
    FENCE = "fence"
    RELEASED_MS = "released_ms"
    PAUSED_UNTIL_MS = "paused_until_ms"


# Every change runs these, and building a statement takes longer than running it.
_ALL = select(counters.c.name, counters.c.value)
_ADVANCE = (
    counters.update()
    .where(counters.c.name == bindparam("counter"))
    .values(value=counters.c.value + bindparam("by"))
    .returning(counters.c.value)
)


def advance(db: Connection, counter: Counter, by: int = 1) -> int:
    """This locks the counter until the transaction ends: do it first, and rival changes wait."""
    value: int = db.execute(_ADVANCE, {"counter": counter, "by": by}).scalar_one()
    return value


def set_counter(db: Connection, counter: Counter, value: int) -> None:
    db.execute(counters.update().where(counters.c.name == counter).values(value=value))


def read_counters(db: Connection) -> dict[str, int]:
    return {row.name: row.value for row in db.execute(_ALL).all()}
