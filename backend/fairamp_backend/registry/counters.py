"""Numbers by which workers notice that something has changed."""

from enum import StrEnum

from sqlalchemy import Connection, select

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
    FENCE = "fence"
    RELEASED_MS = "released_ms"
    PAUSED_UNTIL_MS = "paused_until_ms"


def advance(db: Connection, counter: Counter, by: int = 1) -> int:
    """This locks the counter until the transaction ends: do it first, and rival changes wait."""
    change = counters.update().where(counters.c.name == counter).values(value=counters.c.value + by)
    value: int = db.execute(change.returning(counters.c.value)).scalar_one()
    return value


def set_counter(db: Connection, counter: Counter, value: int) -> None:
    db.execute(counters.update().where(counters.c.name == counter).values(value=value))


def read_counters(db: Connection) -> dict[str, int]:
    return {row.name: row.value for row in db.execute(select(counters))}
