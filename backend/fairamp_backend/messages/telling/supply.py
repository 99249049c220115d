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
from fairamp_backend.messages.pacing import ROWS_AT_ONCE, write_then_rest
from fairamp_backend.messages.queueing import Draft, queue_for_meters
from fairamp_backend.messages.telling.supply_rules import Homes, Pace, messages_due
from fairamp_backend.messages.telling.supply_view import describe, homes_in
from fairamp_backend.messages.telling.told import ToldHomes

STALE_AFTER_MINUTES = {Kind.WARNING: 10, Kind.CUT: 5, Kind.CAP: 30, Kind.END: 60}
# Then it looks again, so that a new warning does not wait behind a million caps.
_MOST_AT_A_LOOK = 5 * ROWS_AT_ONCE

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

    async def watch(self) -> None:
        while await self._look():
            pass

    async def _look(self) -> bool:
        """Returns whether more is waiting."""
        control = self._worker.control
        assignment, views, stepped_ms = control.assignment, control.views, control.stepped_ms
        # In a take-over, the trees and their first step do not come at the same moment.
        if len(views.network.customers) != len(assignment.territory.network.customers):
            return False
        told = await asyncio.to_thread(self._remembered, views, frozenset(assignment.lease.roots))
        batches = await asyncio.to_thread(self._due, told, views, stepped_ms)
        try:
            for batch in batches:
                await write_then_rest(self._database, self._queue, told, batch, stepped_ms)
        except Exception:
            # Memory is ahead of what was stored.
            self._homes = None
            raise
        return len(batches) * ROWS_AT_ONCE >= _MOST_AT_A_LOOK

    def _remembered(self, views: Views, roots: frozenset[str]) -> ToldHomes:
        if self._homes is None or roots != self._roots:
            self._homes = self._database.ask(ToldHomes.load, views.network, self._worker.clock.now_ms())
        self._homes, self._roots = self._homes.renumbered(views.network), roots
        return self._homes

    def _due(self, known: ToldHomes, views: Views, now_ms: int) -> list[Batch]:
        told = known.told
        if np.isinf(views.cap_a).all() and np.isnan(told.cap_a).all():
            return []
        homes = homes_in(views, now_ms)
        told.limited_ms[(homes.cap_a < np.inf) | homes.relay_open] = now_ms
        due = messages_due(homes, told, self._ended(known, homes, now_ms), self._pace, now_ms)
        events = {event.id: event for event in self._worker.control.assignment.events}
        waiting = [
            (kind, home) for kind in due for home in np.flatnonzero(due[kind])[:_MOST_AT_A_LOOK].tolist()
        ]
        batches: list[Batch] = []
        for place, (kind, home) in enumerate(waiting[:_MOST_AT_A_LOOK]):
            if place % ROWS_AT_ONCE == 0:
                batches.append(defaultdict(list))
            if kind is Kind.END:
                facts, event = Facts(cap_a=float(told.cap_a[home])), known.event[home]
            else:
                facts, event = describe(kind, views, homes, home, events, now_ms)
            batches[-1][kind, facts, event].append(home)
        return batches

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
            known.note(kind, homes, facts.cap_a, event, now_ms)
        known.save(db, [home for homes in batch.values() for home in homes])
