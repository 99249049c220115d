"""Where each worker's links stand, and how the workers tell each other."""

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import upsert
from fairamp_backend.iec104.schema import scada_links
from fairamp_backend.live.schema import workers

_OUTDATED_AFTER_MS = 30_000


class MasterState(Struct, frozen=True):
    """One that is not `active` is a standby: connected, with data transfer stopped."""

    name: str
    address: str
    since_ms: int
    active: bool
    clock_ahead_s: float | None


class Refusal(Struct, frozen=True):
    """`node` is empty for the whole system, and None where the command named no known address."""

    time_ms: int
    master: str
    node: str | None
    reason: str


class OutstationState(Struct, frozen=True):
    host: str
    port: int
    tls: bool
    masters: list[MasterState]
    refusals: list[Refusal]


class HeadState(Struct, frozen=True):
    """The last reading that was passed to control, at the customers' voltage, or why none was."""

    node: str
    current_a: tuple[float | None, ...] = ()
    power_kw: float | None = None
    problem: str | None = None


class SubstationState(Struct, frozen=True):
    """`problem` is None while it is connected."""

    name: str
    host: str
    port: int
    tls: bool
    since_ms: int
    problem: str | None
    heads: list[HeadState]


class WorkerLinks(Struct, frozen=True):
    worker: str
    outstation: OutstationState | None
    substations: list[SubstationState]

    @property
    def has_active_master(self) -> bool:
        return self.outstation is not None and any(master.active for master in self.outstation.masters)


def save_links(db: Connection, links: WorkerLinks, now_ms: int) -> None:
    upsert(
        db, scada_links, [{"worker": links.worker, "seen_ms": now_ms, "links": msgspec.json.encode(links)}]
    )


def links_of_others(db: Connection, worker: str, now_ms: int) -> list[WorkerLinks]:
    row = scada_links.c
    others = select(workers.c.id).where(workers.c.id != worker)
    recent = select(row.links).where(row.worker.in_(others), row.seen_ms > now_ms - _OUTDATED_AFTER_MS)
    return [msgspec.json.decode(links, type=WorkerLinks) for links in db.scalars(recent)]
