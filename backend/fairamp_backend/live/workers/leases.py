"""Which worker holds which tree. Claims queue on a row lock and lapse by the database's own clock."""

import math
import time
from collections.abc import Mapping, Set
from dataclasses import dataclass

from sqlalchemy import Connection, select, text

from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.database.rows import upsert
from fairamp_backend.live.schema import trees, workers
from fairamp_backend.registry.counters import Counter, advance, set_counter


@dataclass(frozen=True)
class TreeState:
    """What a worker leaves for whoever holds the tree next. No memory means that it has not changed."""

    load_kw: float | None
    memory: Memory | None


@dataclass(frozen=True)
class Lease:
    """`inherited` is the memory of the trees that were taken by this claim."""

    roots: frozenset[str]
    fence: int
    workers: tuple[str, ...]
    loads_kw: Mapping[str, float | None]
    inherited: tuple[bytes, ...]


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
    rows = {row.root: row for row in db.execute(select(trees.c.root, trees.c.worker, trees.c.load_kw))}
    upsert(db, trees, [{"root": root} for root in roots - rows.keys()])
    own = sorted(root for root in roots if root in rows and rows[root].worker == worker)
    _save(db, worker, states)

    free = sorted(root for root in roots if root not in rows or rows[root].worker not in alive)
    share = math.ceil(len(roots) / len(alive))
    # A tree is handed on only with fresh memory, so that its next holder carries on where this one stopped.
    spare = {root for root in own[share:] if root in states and states[root].memory is not None}
    held = frozenset({*own, *free[: max(0, share - len(own))]} - spare)
    if held != set(own):
        db.execute(trees.update().where(trees.c.root.in_(spare)).values(worker=None))
        db.execute(trees.update().where(trees.c.root.in_(held)).values(worker=worker))

    taken = held if before is None else held - (before.roots & set(own))
    fence, inherited = (0 if before is None else before.fence), []
    if taken or before is None:
        # Drawn from the clock, so that it outranks the past even after an old backup is restored.
        fence = max(last_fence + 1, now_ms)
        set_counter(db, Counter.FENCE, fence)
        inherited = [
            memory for memory in db.scalars(select(trees.c.memory).where(trees.c.root.in_(taken))) if memory
        ]
    return Lease(held, fence, alive, {root: row.load_kw for root, row in rows.items()}, tuple(inherited))


def resign(db: Connection, worker: str, states: Mapping[str, TreeState]) -> None:
    """Let another worker take over at once, instead of when the lease lapses."""
    _take_lock(db)
    _save(db, worker, states)
    db.execute(workers.delete().where(workers.c.id == worker))


def _take_lock(db: Connection) -> tuple[int, int]:
    """The database's time and the last fence, once we hold the lock."""
    if db.dialect.name != "postgresql":
        return round(time.time() * 1000), advance(db, Counter.FENCE, by=0)
    # A worker that freezes while it holds the lock must not keep the others from taking over.
    db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '5s'"))
    fence = advance(db, Counter.FENCE, by=0)
    return round(db.execute(text("SELECT extract(epoch FROM clock_timestamp()) * 1000")).scalar_one()), fence


def _save(db: Connection, worker: str, states: Mapping[str, TreeState]) -> None:
    for root, state in states.items():
        memory = {} if state.memory is None else {"memory": state.memory.encode()}
        still_ours = (trees.c.root == root) & (trees.c.worker == worker)
        db.execute(trees.update().where(still_ours).values(load_kw=state.load_kw, **memory))
