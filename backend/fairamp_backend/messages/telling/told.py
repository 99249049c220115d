"""What each home of a worker's network has been told of its cap: in memory, and in the database."""

from dataclasses import fields

import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.numbering import NEW, former_homes
from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.messages.kinds import Facts, Kind
from fairamp_backend.messages.schema import told_homes
from fairamp_backend.messages.telling.supply_rules import Told


class ToldHomes:
    """Homes go by their numbers in `network`. `event` holds the one that capped each, or None."""

    def __init__(self, network: Network) -> None:
        count = len(network.customers)
        self.network = network
        self.told = Told(np.full(count, np.nan), *(np.zeros(count) for _ in fields(Told)[1:]))
        self.event = np.full(count, None, dtype=object)

    @classmethod
    def load(cls, db: Connection, network: Network, now_ms: int) -> "ToldHomes":
        loaded = cls(network)
        told = loaded.told
        for row in db.execute(select(told_homes)):
            if (home := network.index.get(row.meter)) is not None:
                loaded.event[home], told.cap_a[home], told.told_ms[home] = row.event, row.cap_a, row.told_ms
                told.warned_ms[home], told.cut_ms[home] = row.warned_ms, row.cut_ms
        told.limited_ms.fill(now_ms)
        return loaded

    def renumbered(self, network: Network) -> "ToldHomes":
        if network.index is self.network.index:
            self.network = network
            return self
        moved, former = ToldHomes(network), former_homes(network, self.network)
        new = np.flatnonzero(former != NEW)
        new = new[~np.isnan(self.told.cap_a[former[new]])]
        old = former[new]
        moved.event[new] = self.event[old]
        for field in fields(Told):
            getattr(moved.told, field.name)[new] = getattr(self.told, field.name)[old]
        return moved

    def meter(self, home: int) -> str:
        return self.network.customers[home].meter

    def note(self, kind: Kind, homes: list[int], facts: Facts, event: str | None, now_ms: int) -> None:
        told = self.told
        self.event[homes], told.told_ms[homes] = event, now_ms
        if kind is Kind.END:
            told.cap_a[homes], told.warned_ms[homes], told.cut_ms[homes] = np.nan, 0, 0
            return
        told.cap_a[homes] = facts.cap_a
        if facts.locked_out:
            told.warned_ms[homes] = now_ms
        if kind is not Kind.CAP:
            (told.cut_ms if kind is Kind.CUT else told.warned_ms)[homes] = now_ms

    def load_unheard(self, db: Connection) -> None:
        """Learn whose last message went stale. The worker that sends, which may be another, marks them."""
        unheard = select(told_homes.c.meter, told_homes.c.warned_ms).where(told_homes.c.told_ms == 0)
        for row in db.execute(unheard):
            if (home := self.network.index.get(row.meter)) is not None:
                self.told.told_ms[home], self.told.warned_ms[home] = 0, row.warned_ms

    def save(self, db: Connection, homes: list[int]) -> None:
        told = self.told
        ended = [self.meter(home) for home in homes if np.isnan(told.cap_a[home])]
        db.execute(told_homes.delete().where(one_of(db, told_homes.c.meter, ended)))
        rows = [
            {
                "meter": self.meter(home),
                "event": self.event[home],
                "cap_a": float(told.cap_a[home]),
                "told_ms": int(told.told_ms[home]),
                "warned_ms": int(told.warned_ms[home]),
                "cut_ms": int(told.cut_ms[home]),
            }
            for home in homes
            if not np.isnan(told.cap_a[home])
        ]
        upsert(db, told_homes, rows)
