"""Notice of an event, for the homes of this worker's trees that it may limit."""

import asyncio

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.publish.notices import legs_under
from fairamp_backend.curtailment.shadow.reach import NodeIds, legs_on
from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.foundation.foreground import FOREGROUND
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.worker import Worker
from fairamp_backend.messages.kinds import Facts, Kind, cap_facts
from fairamp_backend.messages.pacing import (
    CAPS_BEFORE_NOTICES_S,
    FLOOD,
    ROWS_AT_ONCE,
    write_then_rest,
)
from fairamp_backend.messages.queueing import Draft, queue_for_meters
from fairamp_backend.messages.quiet import due_ms
from fairamp_backend.messages.telling.plans import note_announced, plan_stale_ms


class Notices:
    """After a restart or a take-over it goes through the homes again, and the queue ignores repeats."""

    def __init__(self, worker: Worker, database: Database, settings: BackendSettings) -> None:
        self._worker = worker
        self._database = database
        self._settings = settings
        # By event, the trees that have had their notice.
        self._done: dict[str, frozenset[str]] = {}
        self._shadow: NodeIds = frozenset()

    async def give(self) -> None:
        assignment, now_ms = self._worker.control.assignment, self._worker.clock.now_ms()
        network, roots = assignment.territory.network, frozenset(assignment.lease.roots)
        if assignment.shadow.nodes != self._shadow:
            # Homes that have left shadow are owed the notices that passed them by.
            self._done, self._shadow = {}, assignment.shadow.nodes
        self._done = {event.id: self._done[event.id] for event in assignment.events if event.id in self._done}
        waiting = [
            event
            for event in assignment.events
            if (event.announced(now_ms) or event.active(now_ms))
            and event.node not in assignment.shadow
            and not roots <= self._done.get(event.id, frozenset())
        ]
        for event in sorted(waiting, key=lambda event: event.starts_ms):
            await self._give(event, network)
            self._done[event.id] = roots

    async def _give(self, event: Event, network: Network) -> None:
        settings, control = self._settings, self._worker.control
        groups = await asyncio.to_thread(
            homes_by_notice, event, network, self._shadow, settings.control.voltage_v
        )
        if sum(len(homes) for _, homes in groups) >= FLOOD and event.active(self._worker.clock.now_ms()):
            await asyncio.sleep(CAPS_BEFORE_NOTICES_S)
        for facts, homes in groups:
            for first in range(0, len(homes), ROWS_AT_ONCE):
                if all(each.id != event.id for each in control.assignment.events):
                    return
                meters = [
                    network.customers[home].meter for home in homes[first : first + ROWS_AT_ONCE].tolist()
                ]
                if first:
                    await asyncio.to_thread(FOREGROUND.give_way)
                await write_then_rest(self._database, self._queue, event, facts, meters)

    def _queue(self, db: Connection, event: Event, facts: Facts, meters: list[str]) -> None:
        now_ms = self._worker.clock.now_ms()
        draft = Draft(
            Kind.NOTICE,
            f"notice {event.id}",
            now_ms,
            plan_stale_ms(event, now_ms),
            facts,
            event.id,
            due_ms=due_ms(Kind.NOTICE, facts, self._settings, now_ms),
        )
        note_announced(db, event, now_ms)
        queue_for_meters(db, self._settings.messages, draft, meters)


def homes_by_notice(
    event: Event, network: Network, shadow: NodeIds, voltage_v: float
) -> list[tuple[Facts, Ints]]:
    """Each home is told its floor, the lowest first. Homes are given by their numbers in the network."""
    limited = legs_under(network, event) & (network.legs.customer_class != PROTECTED)
    homes = network.any_leg(limited & ~legs_on(network, shadow)).nonzero()[0]
    floors_a = network.legs.floor_a[network.first_leg[homes]]
    phases = np.diff(network.first_leg)[homes]
    groups = []
    for count in np.unique(phases).tolist():
        for floor_a in np.unique(floors_a[phases == count]).tolist():
            facts = replace(
                cap_facts(floor_a, count, voltage_v), starts_ms=event.starts_ms, ends_ms=event.ends_ms
            )
            groups.append((facts, homes[(phases == count) & (floors_a == floor_a)]))
    return sorted(groups, key=lambda group: group[0].cap_kw or 0)
