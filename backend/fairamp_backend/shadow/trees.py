"""What is stored of each tree in shadow: its present figures, its demand curve, and the model's memory."""

import zlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.curtailment.shadow.blackouts import Saved
from fairamp_backend.curtailment.shadow.tally import Present
from fairamp_backend.database.rows import upsert
from fairamp_backend.live.totals import added
from fairamp_backend.shadow.schema import shadow_trees
from fairamp_shared.errors import InputError

_tree = shadow_trees.c


class TreeState(NamedTuple):
    """No memory leaves the stored one as it is."""

    time_ms: int
    present: Present
    curve: DemandCurve | None = None
    memory: tuple[bytes, Saved] | None = None


def store_trees(db: Connection, states: Mapping[str, TreeState], memories: Mapping[str, bytes]) -> None:
    rows = {
        root: {
            "root": root,
            "time_ms": state.time_ms,
            "present": msgspec.json.encode(state.present),
            "curve": None if state.curve is None else state.curve.encode(),
        }
        for root, state in sorted(states.items())
    }
    upsert(db, shadow_trees, list(rows.values()))
    for root, memory in memories.items():
        db.execute(shadow_trees.update().where(_tree.root == root).values(memory=memory))


def encode_memory(memory: tuple[bytes, Saved]) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(memory), 1)


def decode_memory(data: bytes) -> tuple[bytes, Saved]:
    try:
        return msgspec.msgpack.decode(zlib.decompress(data), type=tuple[bytes, Saved])
    except (zlib.error, msgspec.DecodeError) as error:
        raise InputError(f"the shadow's saved memory is damaged: {error}") from None


def load_memories(db: Connection, roots: Collection[str]) -> dict[str, bytes | None]:
    stored = db.execute(select(_tree.root, _tree.memory).where(_tree.root.in_(list(roots))))
    return dict.fromkeys(roots) | {row.root: row.memory for row in stored}


def load_curves(db: Connection, since_ms: int) -> dict[str, DemandCurve]:
    recent = select(_tree.root, _tree.curve).where(_tree.time_ms > since_ms, _tree.curve.is_not(None))
    return {row.root: DemandCurve.decode(row.curve) for row in db.execute(recent)}


def load_present(db: Connection, since_ms: int) -> Present | None:
    """Of all trees together. None if no worker has told of any since then."""
    stored = db.scalars(select(_tree.present).where(_tree.time_ms > since_ms))
    parts = [msgspec.json.decode(each, type=Present) for each in stored]
    return added(parts) if parts else None
