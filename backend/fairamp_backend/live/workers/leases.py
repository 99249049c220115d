"""Which worker holds which tree. Claims queue on a row lock and lapse by the database's own clock."""

import math
import time
from collections.abc import Mapping, Set
from dataclasses import dataclass

from sqlalchemy import Connection, select, text

from fairamp_backend.database.rows import upsert
from fairamp_backend.live.schema import demand_curves, trees, workers
from fairamp_backend.registry.counters import Counter, advance, set_counter


@dataclass(frozen=True)
class TreeState:
    """What a worker tells the others of a tree, encoded. None leaves what is stored as it is."""

    memory: bytes | None = None
    curve: bytes | None = None


@dataclass(frozen=True)
class Lease:
    """`inherited` is the memory of the trees that were taken by this claim. The time is the database's."""

    roots: frozenset[str] = frozenset()
    fence: int = 0
    workers: tuple[str, ...] = ()
    inherited: tuple[bytes, ...] = ()
    time_ms: int = 0


def claim(
    db: Connection,
    worker: str,
    roots: Set[str],
    states: Mapping[str, TreeState],
    before: Lease | None,
    lease_s: float,
) -> Lease:
    """Renew the lease, take free trees up to a fair share, and give up any beyond it."""
    now_ms, last_fence = _take_lock(db)
    upsert(db, workers, [{"id": worker, "seen_ms": now_ms}])
    db.execute(workers.delete().where(workers.c.seen_ms < now_ms - lease_s * 1000))
    alive = tuple(sorted(db.scalars(select(workers.c.id))))
    holders = _holders(db)
    upsert(db, trees, [{"root": root} for root in roots - holders.keys()])
    own = sorted(root for root in roots if holders.get(root) == worker)
    recent = demand_curves.c.time_ms > now_ms - lease_s * 1000
    with_curves = set(db.scalars(select(demand_curves.c.root).where(recent))) if len(alive) > 1 else set()
    _save(db, {root: states[root] for root in own if root in states}, now_ms)

    free = sorted(root for root in roots if holders.get(root) not in alive)
    share = math.ceil(len(roots) / len(alive))
    # A tree is handed on only with fresh memory and a known share, so that its next holder carries on.
    spare = {root for root in own[share:] if root in with_curves and states.get(root, TreeState()).memory}
    held = frozenset({*own, *free[: max(0, share - len(own))]} - spare)
    if held != set(own):
        db.execute(trees.update().where(trees.c.root.in_(spare)).values(worker=None))
        db.execute(trees.update().where(trees.c.root.in_(held)).values(worker=worker))

    taken = held if before is None else held - (before.roots & set(own))
    if before is not None and not taken:
        return Lease(held, before.fence, alive, (), now_ms)
    # Drawn from the clock, so that it outranks the past even after an old backup is restored.
    fence = max(last_fence + 1, now_ms)
    set_counter(db, Counter.FENCE, fence)
    memories = db.scalars(select(trees.c.memory).where(trees.c.root.in_(taken)))
    return Lease(held, fence, alive, tuple(memory for memory in memories if memory), now_ms)


def extend(db: Connection, worker: str) -> None:
    """Keep a lease from lapsing, and claim nothing."""
    db.execute(workers.update().where(workers.c.id == worker).values(seen_ms=_database_ms(db)))


def resign(db: Connection, worker: str, states: Mapping[str, TreeState]) -> None:
    """Let another worker take over at once, instead of when the lease lapses."""
    now_ms, _ = _take_lock(db)
    holders = _holders(db)
    _save(db, {root: state for root, state in states.items() if holders.get(root) == worker}, now_ms)
    db.execute(workers.delete().where(workers.c.id == worker))


def _holders(db: Connection) -> dict[str, str | None]:
    return {row.root: row.worker for row in db.execute(select(trees.c.root, trees.c.worker))}


def _take_lock(db: Connection) -> tuple[int, int]:
    """The database's time and the last fence, once we hold the lock."""
    if db.dialect.name == "postgresql":
        # A worker that freezes while it holds the lock must not keep the others from taking over.
        db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '5s'"))
    fence = advance(db, Counter.FENCE, by=0)
    return _database_ms(db), fence


def _database_ms(db: Connection) -> int:
    if db.dialect.name != "postgresql":
        return round(time.time() * 1000)
    return int(db.execute(text("SELECT extract(epoch FROM clock_timestamp()) * 1000")).scalar_one())


def _save(db: Connection, states: Mapping[str, TreeState], now_ms: int) -> None:
    memories = [{"root": root, "memory": state.memory} for root, state in states.items() if state.memory]
    curves = [
        {"root": root, "curve": state.curve, "time_ms": now_ms}
        for root, state in states.items()
        if state.curve
    ]
    upsert(db, trees, memories)
    upsert(db, demand_curves, curves)
