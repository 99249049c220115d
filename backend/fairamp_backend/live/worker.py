"""One worker's control side, wired together: two broker links, the control loop, and ingest."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine

from fairamp_backend.broker.embedded import EmbeddedBroker
from fairamp_backend.broker.link import Link
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.control import ControlLoop
from fairamp_backend.live.gateways.ingest import Ingest
from fairamp_backend.live.gateways.uplink import Uplink
from fairamp_backend.records.caps import CapRecord
from fairamp_backend.records.suspects import SuspectRecord
from fairamp_backend.telemetry.store import StoreError, TelemetryStore
from fairamp_shared import codec, topics
from fairamp_shared.clock import SteadyClock
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import Stored

_SIGNALS = (Channel.CAP_REPORT, Channel.HEALTH, Channel.TIME_REQUEST)
_LARGE_FLEET = 50_000
# Summarising a large fleet takes a core for a long time, which the caps of a new limit need first.
_CAPS_FIRST_S = 30


class Worker:
    """Its tasks and `follow` belong to the control thread. The rest may be called from any."""

    def __init__(
        self,
        name: str,
        settings: ControlSettings,
        broker: BrokerSettings,
        clock: SteadyClock,
        database: Database,
        store: TelemetryStore,
        embedded: EmbeddedBroker | None,
    ) -> None:
        self.name = name
        self.clock = clock
        self.errors = ErrorCounts(logging.getLogger("fairamp_backend"))
        # What periodic tasks have found wrong, by kind.
        self.noted_problems: dict[str, str] = {}
        # Called in the control thread, before it takes up a network with other customers.
        self.before_renumbering: list[Callable[[], None]] = []
        self._store = store
        self._embedded = embedded
        # Readings have a connection of their own, so that a flood of backlog never queues before a cap.
        self.bulk = Link(broker, (), self._receive, self.errors, gather_s=0.1)
        self.signals = Link(broker, (), self._receive, self.errors)
        self.cap_record = CapRecord(database, self.errors)
        self.suspect_record = SuspectRecord(database, self.errors, self._silent_after_ms)
        self.control = ControlLoop(settings, clock, self.signals, self.cap_record, self.suspect_record)
        self.ingest = Ingest(store, self._acknowledge, self.errors)
        self.uplink = Uplink(self.control, self.ingest, self.signals, clock, self.errors)

    @property
    def has_large_fleet(self) -> bool:
        return len(self.control.assignment.territory.network.customers) >= _LARGE_FLEET

    def tasks(self, step_s: float) -> list[Coroutine[None, None, None]]:
        tasks = [self.signals.run(), self.bulk.run(), self.control.run(step_s), self.ingest.run()]
        return tasks if self._embedded is None else [*tasks, self._embedded.keep_running()]

    def follow(self, assignment: Assignment) -> None:
        before, gateways = self.control.assignment, assignment.territory.gateways
        gateways_changed = gateways is not before.territory.gateways
        if gateways_changed and self._embedded is not None:
            self._embedded.admit({gateway: hashed for gateway, hashed in gateways.trusted.items() if hashed})
        if assignment.territory.network.index is not before.territory.network.index:
            for forget in self.before_renumbering:
                forget()
        self.control.follow(assignment)
        if assignment.events != before.events and self.has_large_fleet:
            self._store.put_off_summaries(_CAPS_FIRST_S)
        if gateways_changed:
            self.uplink.watch(gateways.own)
        if gateways_changed or assignment.lease.workers != before.lease.workers:
            # A lone worker hears everyone, and so can tell of a gateway that nobody registered.
            heard = gateways.own if len(assignment.lease.workers) > 1 else ["+"]
            self.bulk.listen_to(f"{topics.ROOT}/{gateway}/{Channel.READINGS}" for gateway in heard)
            self.signals.listen_to(
                f"{topics.ROOT}/{gateway}/{each}" for gateway in heard for each in _SIGNALS
            )

    def problems(self) -> dict[str, str]:
        problems = dict(self.noted_problems)
        for link in (self.bulk, self.signals):
            if not link.connected:
                problems["broker_down"] = f"No connection to the broker: {link.problem}."
        if refused_filters := self.bulk.refused | self.signals.refused:
            problems["subscription_refused"] = (
                f"The broker refuses {len(refused_filters):,} of our subscriptions, such as "
                f"{min(refused_filters)}. Check its topic rules, and its limit on subscriptions."
            )
        if (store_problem := self.ingest.problem) is not None:
            problems["store_down"] = f"Gateways keep their readings until the store is back: {store_problem}"
        if refused := self._store.refused_points:
            problems["store_refused"] = (
                f"The store has refused {refused:,} points for good; the log says where they are."
            )
        return problems

    async def repeat(self, task: Callable[[], Awaitable[None]], every_s: float) -> None:
        while True:
            await asyncio.sleep(every_s)
            await self.attempt(task)

    async def attempt(self, task: Callable[[], Awaitable[None]]) -> None:
        """An outage of the database or the store is noted, and ends nothing."""
        try:
            await task()
        except DatabaseError as error:
            self.noted_problems["database_down"] = f"Control goes on as last planned, but {error}"
            self.errors.add("database_failed", str(error))
        except StoreError as error:
            self.errors.add("store_failed", str(error))

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self.uplink.receive(topic, payload, retained)

    def _acknowledge(self, gateway: str, stored: Stored) -> None:
        self.bulk.publish(topics.topic(gateway, Channel.STORED), codec.encode(stored))

    def _silent_after_ms(self, meter: str) -> float:
        return self.uplink.silent_after_ms(self.control.dispatcher.network.gateway_of(meter) or "")
