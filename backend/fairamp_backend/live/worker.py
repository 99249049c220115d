"""One worker's live parts, wired together: two broker links, the control loop, ingest and its peers."""

import logging
from collections.abc import Coroutine
from typing import TypeVar

from fairamp_backend.broker.embedded import EmbeddedBroker
from fairamp_backend.broker.link import Link
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.database.engine import Database
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.control import ControlLoop
from fairamp_backend.live.gateways.ingest import Ingest
from fairamp_backend.live.gateways.uplink import Uplink
from fairamp_backend.live.queries import Query
from fairamp_backend.live.release import Release
from fairamp_backend.live.views import WorkerMetrics
from fairamp_backend.live.workers import peers
from fairamp_backend.records.caps import CapRecord
from fairamp_backend.records.suspects import SuspectRecord
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared import codec, topics
from fairamp_shared.clock import SteadyClock
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import Stored

A = TypeVar("A")

_SIGNALS = (Channel.CAP_REPORT, Channel.HEALTH, Channel.TIME_REQUEST)


class Worker:
    """Touched only from the event loop."""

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
        self.silent_after_ms = settings.silent_after_s * 1000
        self.errors = ErrorCounts(logging.getLogger("fairamp_backend"))
        # What the housekeeping have found wrong, by kind.
        self.noted_problems: dict[str, str] = {}
        self._clock, self._store, self._embedded = clock, store, embedded
        # Readings have a connection of their own, so that a flood of backlog never queues before a cap.
        self.bulk = Link(broker, (), self._receive, self.errors, gather_s=0.1)
        self.signals = Link(broker, (), self._receive, self.errors)
        self.cap_record = CapRecord(database, self.errors)
        self.suspect_record = SuspectRecord(database, self.errors, lambda _: self.silent_after_ms)
        self.control = ControlLoop(
            settings, clock, self.signals, self.cap_record.add, self.suspect_record.add
        )
        self.ingest = Ingest(store, self._acknowledge, self.errors)
        self.uplink = Uplink(
            self.control, self.ingest, self.signals, clock, self.errors, self.silent_after_ms
        )
        self._peers = peers.Peers(name, self.signals, self._answer, self._release)

    def tasks(self, step_s: float) -> list[Coroutine[None, None, None]]:
        tasks = [self.signals.run(), self.bulk.run(), self.control.run(step_s), self.ingest.run()]
        return tasks if self._embedded is None else [*tasks, self._embedded.keep_running()]

    def follow(self, assignment: Assignment) -> None:
        before = self.control.assignment
        if self._embedded is not None and assignment.trusted is not before.trusted:
            self._embedded.admit(
                {gateway: hashed for gateway, hashed in assignment.trusted.items() if hashed}
            )
        self.control.follow(assignment)
        if assignment.territory is not before.territory:
            self.uplink.follow_assignment()
        if assignment.territory is not before.territory or assignment.lease.workers != before.lease.workers:
            # A lone worker hears everyone, and so can tell of a gateway that nobody registered.
            gateways = assignment.territory.gateways if len(assignment.lease.workers) > 1 else ["+"]
            self.bulk.listen_to(f"{topics.ROOT}/{gateway}/{Channel.READINGS}" for gateway in gateways)
            filters = [f"{topics.ROOT}/{gateway}/{channel}" for gateway in gateways for channel in _SIGNALS]
            self.signals.listen_to([*filters, self._peers.filter])

    async def ask(self, query: Query[A]) -> peers.Combined[A]:
        """Of the whole system, whichever workers hold it."""
        return await self._peers.ask(query, self.control.assignment.lease.workers)

    def release_everywhere(self, release: Release) -> None:
        self._peers.order_release(release, self.control.assignment.lease.workers)
        self._release(release)

    def metrics(self) -> WorkerMetrics:
        control = self.control
        return WorkerMetrics(
            system=control.dispatcher.node_view(None),
            caps=control.dispatcher.progress(),
            trees=len(control.assignment.lease.roots),
            readings_received=self.uplink.received_readings,
            readings_written=self.ingest.stored_readings,
            readings_waiting=self.ingest.waiting_readings,
            cap_sets_published=control.published_sets,
            stepped_ms=control.stepped_ms,
            errors=dict(self.errors.counts),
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
        if self.ingest.problem is not None:
            problems["store_down"] = (
                f"Gateways keep their readings until the store is back: {self.ingest.problem}"
            )
        if refused := self._store.refused_points:
            problems["store_refused"] = (
                f"The store has refused {refused:,} points for good; the log says where they are."
            )
        return problems

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.startswith(peers.ROOT):
            self._peers.receive(topic, payload)
        else:
            self.uplink.receive(topic, payload, retained)

    def _acknowledge(self, gateway: str, stored: Stored) -> None:
        self.bulk.publish(topics.topic(gateway, Channel.STORED), codec.encode(stored))

    def _answer(self, query: Query[A]) -> A:
        return query.answer(self)

    def _release(self, release: Release) -> None:
        self.control.release_all(release.paused_until_ms)
