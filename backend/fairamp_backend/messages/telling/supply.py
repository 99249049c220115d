"""Messages about a home's own supply: its cap, a warning, a cut, and the end."""

import asyncio
from collections import defaultdict

import numpy as np
from sqlalchemy import Connection

from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.arrays import Mask
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.worker import Worker
from fairamp_backend.messages.kinds import Facts, Kind
from fairamp_backend.messages.pacing import (
    CAPS_FIRST_S,
    FLOOD,
    ROWS_AT_ONCE,
    write_in_a_flood,
    write_then_rest,
)
from fairamp_backend.messages.queueing import Draft, queue_for_meters
from fairamp_backend.messages.telling.supply_rules import Homes, Pace, messages_due
from fairamp_backend.messages.telling.supply_view import describe, homes_in
from fairamp_backend.messages.telling.told import ToldHomes

STALE_AFTER_MINUTES = {Kind.WARNING: 10, Kind.CUT: 5, Kind.CAP: 30, Kind.END: 60}
# Then it looks again, so that a new warning does not wait behind a million caps.
_MOST_AT_A_LOOK = FLOOD
_MAY_WAIT = (Kind.CAP, Kind.END)
# In steps of control. The search goes through every home that has been told of a cap.
_UNHEARD_STEPS = 30

# Homes by what they are to be told, and the event that it is about.
Batch = dict[tuple[Kind, Facts, str | None], list[int]]


class Supply:
    def __init__(self, worker: Worker, database: Database, settings: BackendSettings) -> None:
        self._worker = worker
        self._database = database
        self._settings = settings
        self._pace = Pace(settings.messages.repeat_minutes * 60_000, settings.control.patience_ms)
        self._homes: ToldHomes | None = None
        self._roots: frozenset[str] = frozenset()
        self._searched_ms = 0

    async def watch(self) -> None:
        more = await self._look(first=True)
        while more:
            more = await self._look(first=False)

    async def _look(self, first: bool) -> bool:
        """Returns whether more is waiting."""
        control = self._worker.control
        assignment, views, stepped_ms = control.assignment, control.views, control.stepped_ms
        # In a take-over, the trees and their first step do not come at the same moment.
        if len(views.network.customers) != len(assignment.territory.network.customers):
            return False
        told = await asyncio.to_thread(self._remembered, views, frozenset(assignment.lease.roots))
        batches = await asyncio.to_thread(self._due, told, views, stepped_ms)
        # The views would keep a replaced network's whole state in memory.
        del views
        more = len(batches) * ROWS_AT_ONCE >= _MOST_AT_A_LOOK
        may_wait = more and all(kind in _MAY_WAIT for batch in batches for kind, _, _ in batch)
        if may_wait and first:
            await asyncio.sleep(CAPS_FIRST_S)
            return True
        write = write_in_a_flood if may_wait else write_then_rest
        try:
            for batch in batches:
                await write(self._database, self._queue, told, batch, stepped_ms)
        except Exception:
            # Memory is ahead of what was stored.
            self._homes = None
            raise
        return more

    def _remembered(self, views: Views, roots: frozenset[str]) -> ToldHomes:
        if self._homes is None or roots != self._roots:
            self._homes = self._database.ask(ToldHomes.load, views.network, self._worker.clock.now_ms())
        self._homes, self._roots = self._homes.renumbered(views.network), roots
        now_ms = self._worker.clock.now_ms()
        is_time = now_ms - self._searched_ms >= _UNHEARD_STEPS * self._settings.step_s * 1000
        if is_time and self._homes.told.told_ms.any():
            self._database.ask(self._homes.load_unheard)
            self._searched_ms = now_ms
        return self._homes

    def _due(self, known: ToldHomes, views: Views, now_ms: int) -> list[Batch]:
        told = known.told
        if np.isinf(views.cap_a).all() and np.isnan(told.cap_a).all():
            return []
        homes = homes_in(views, now_ms)
        told.limited_ms[(homes.cap_a < np.inf) | homes.relay_open] = now_ms
        # Its next lock-out is news again.
        told.warned_ms[told.knows_of_lockout & homes.heard & ~homes.relay_open] = 0
        due = messages_due(homes, told, self._ended(known, homes, now_ms), self._pace, now_ms)
        events = {event.id: event for event in self._worker.control.assignment.events}
        waiting = [
            (kind, home) for kind in due for home in np.flatnonzero(due[kind])[:_MOST_AT_A_LOOK].tolist()
        ]
        alike: Batch = defaultdict(list)
        for kind, home in waiting[:_MOST_AT_A_LOOK]:
            if kind is Kind.END:
                facts, event = Facts(cap_a=float(told.cap_a[home])), known.event[home]
            else:
                facts, event = describe(kind, views, homes, home, events, now_ms)
            alike[kind, facts, event].append(home)
        return _in_batches(alike)

    def _ended(self, known: ToldHomes, homes: Homes, now_ms: int) -> Mask:
        """Of the homes whose cap is lifted, those whose event is over, or that an operator has released."""
        control = self._worker.control
        lifted = np.isinf(homes.cap_a) & ~np.isnan(known.told.cap_a)
        lasting: set[str | None] = {event.id for event in control.assignment.events if event.active(now_ms)}
        if control.paused_until_ms <= now_ms:
            lasting.add(None)
        ended = np.zeros_like(lifted)
        ended[lifted] = [event not in lasting for event in known.event[lifted].tolist()]
        return ended

    def _queue(self, db: Connection, known: ToldHomes, batch: Batch, now_ms: int) -> None:
        for (kind, facts, event), homes in batch.items():
            stale_ms = now_ms + STALE_AFTER_MINUTES[kind] * 60_000
            if kind is Kind.CUT:
                stale_ms = max(stale_ms, facts.ends_ms or 0)
            draft = Draft(kind, f"{kind} {now_ms}", now_ms, stale_ms, facts, event, for_each_meter=True)
            queue_for_meters(db, self._settings.messages, draft, [known.meter(home) for home in homes])
            known.note(kind, homes, facts, event, now_ms)
        known.save(db, [home for homes in batch.values() for home in homes])


def _in_batches(alike: Batch) -> list[Batch]:
    """Homes that are told the same stay together, since each different message is a statement."""
    batches: list[Batch] = []
    for place, (message, home) in enumerate((each, home) for each, homes in alike.items() for home in homes):
        if place % ROWS_AT_ONCE == 0:
            batches.append(defaultdict(list))
        batches[-1][message].append(home)
    return batches
