"""One worker's control loop: it steps the dispatcher and publishes caps, and never waits for a store."""

import asyncio
import logging
from collections.abc import Iterable

from fairamp_backend.broker.link import Link
from fairamp_backend.curtailment.allocate.reservations import Situation
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.curtailment.results import CapChange, Condition, Decision
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.reach import Reach, fit_to_send, with_life_support
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.workers.system_events import SystemEvents
from fairamp_backend.records.caps import CapRecord
from fairamp_backend.records.suspects import SuspectRecord
from fairamp_shared import codec, topics
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import InputError

log = logging.getLogger(__name__)

# An order may have lapsed unseen while the database is away, and a relay must not close on an old one.
_CLOSE_ORDERS_TRUSTED_MS = 60_000


class ControlLoop:
    """Only the control thread calls its methods. Other threads may read what a step leaves behind:
    `views`, `conditions`, `approval_requests` and `assignment` are replaced whole, and never changed."""

    def __init__(
        self,
        settings: ControlSettings,
        clock: SteadyClock,
        link: Link,
        caps: CapRecord,
        suspects: SuspectRecord,
    ) -> None:
        self.dispatcher = Dispatcher(Network(), settings)
        self.system_events = SystemEvents(self.dispatcher)
        self.assignment = Assignment()
        self.views = self.dispatcher.views()
        # Those of the shadow's own dispatcher, which runs elsewhere and has no link to the broker.
        self.shadow_views: Views | None = None
        self.shadow_situation: Situation | None = None
        self.conditions: list[Condition] = []
        self.approval_requests: list[ApprovalRequest] = []
        self.stepped_ms = clock.now_ms()
        # When something last happened that a successor should know.
        self.changed_ms = 0
        self.published_sets = 0
        self.paused_until_ms = 0
        self._clock = clock
        self._link = link
        self._cap_record = caps
        self._suspect_record = suspects
        self._reach = Reach()
        self._life_support: frozenset[str] = frozenset()
        self._session = 0
        self._released: set[str] = set()
        self._open_relays = 0

    def follow(self, assignment: Assignment) -> None:
        before, self.assignment = self.assignment, assignment
        dispatcher, now_ms = self.dispatcher, self._clock.now_ms()
        dispatcher.fence = assignment.lease.fence
        within_reach = self._reach.without(assignment.territory.network, assignment.shadow.nodes)
        if within_reach is not dispatcher.network:
            dispatcher.set_network(within_reach)
            if assignment.shadow:
                self._life_support = with_life_support(assignment.territory.network)
        self._set_events()
        self.system_events.follow(assignment)
        dispatcher.set_close_orders(assignment.safeguards.close_orders)
        for memory in assignment.lease.inherited:
            self._restore(memory, now_ms)

        released = bool(before.lease.workers) and assignment.released_ms != before.released_ms
        if released:
            dispatcher.release_all(now_ms, max(0, assignment.paused_until_ms - now_ms))
        elif assignment.paused_until_ms < before.paused_until_ms:
            dispatcher.resume_limits()
        if released or assignment.paused_until_ms != before.paused_until_ms:
            self.paused_until_ms = assignment.paused_until_ms
        # An edit of a few customers can wait for the next step.
        network, former = assignment.territory.network, before.territory.network
        rebuilt = network.index is not former.index or network.nodes is not former.nodes
        if rebuilt or released or _orders(assignment) != _orders(before):
            self.step(former)

    def release_all(self, paused_until_ms: int) -> None:
        """Lift every cap now, whether or not the database ever hears of it."""
        now_ms = self._clock.now_ms()
        self._released |= {event.id for event in self.assignment.events if event.active(now_ms)}
        self.paused_until_ms = paused_until_ms
        self._set_events()
        self.dispatcher.release_all(now_ms, max(0, paused_until_ms - now_ms))
        self.step()

    def release_events(self, events: Iterable[str]) -> None:
        """End these events now, whether or not the database ever hears of it."""
        self._released |= set(events)
        self._set_events()
        self.step()

    async def run(self, step_s: float) -> None:
        while True:
            await asyncio.sleep(step_s)
            self.step()

    def step(self, former: Network | None = None) -> None:
        """`former` is the network of the last step, if it may have changed since."""
        dispatcher, now_ms = self.dispatcher, self._clock.now_ms()
        if self._link.connected and self._session != self._link.sessions:
            self._session = self._link.sessions
            dispatcher.resend()
        if now_ms - self.assignment.read_ms > _CLOSE_ORDERS_TRUSTED_MS:
            dispatcher.set_close_orders(())
        dispatcher.set_system_shares(self.system_events.limits(now_ms))
        decision = dispatcher.step(now_ms)
        self._publish(decision, now_ms)
        self._cap_record.add(now_ms, self._own_changes(decision.changes, former))
        self._suspect_record.add(decision.suspects)
        self.conditions, self.approval_requests = self.system_events.for_the_system(decision, now_ms)
        self.views, self.stepped_ms = dispatcher.views(), now_ms
        if (open_relays := self.views.open_relays()) != self._open_relays:
            self._open_relays, self.changed_ms = open_relays, now_ms

    def views_for(self, node: str | None) -> Views | None:
        """Those of the dispatcher that a limit on this node goes to. None until the shadow's has started."""
        return self.shadow_views if node in self.assignment.shadow else self.views

    def roots(self) -> list[str]:
        return sorted(self.assignment.lease.roots & self.dispatcher.network.nodes.keys())

    def memories(self, roots: Iterable[str]) -> dict[str, Memory]:
        return {root: self.dispatcher.memory(self._clock.now_ms(), root) for root in roots}

    def _publish(self, decision: Decision, now_ms: int) -> None:
        """To the dispatcher, a tree that was handed on looks removed; but its caps are not ours to lift."""
        network, shadow = self.dispatcher.network, self.assignment.shadow
        for gateway, decided in decision.cap_sets.items():
            if gateway not in self.assignment.territory.gateways.foreign:
                cap_set = (
                    fit_to_send(decided, network, shadow.nodes, self._life_support) if shadow else decided
                )
                topic = topics.topic(gateway, topics.Channel.CAPS)
                self._link.publish(topic, codec.encode(cap_set), retain=True)
                self.published_sets += 1
                self.changed_ms = now_ms

    def _own_changes(self, changes: list[CapChange], former: Network | None) -> list[CapChange]:
        foreign = self.assignment.territory.gateways.foreign
        if former is None or not foreign:
            return changes
        present = self.dispatcher.network.index
        return [
            each for each in changes if each.meter in present or former.gateway_of(each.meter) not in foreign
        ]

    def _set_events(self) -> None:
        events = self.assignment.events
        self._released &= {event.id for event in events}
        self.dispatcher.set_events([event for event in events if event.id not in self._released])

    def _restore(self, memory: bytes, now_ms: int) -> None:
        try:
            self.dispatcher.restore(memory, now_ms)
        except InputError as error:
            log.warning("caps will be learned from the gateways instead of from memory: %s", error)


def _orders(assignment: Assignment) -> tuple[object, ...]:
    """What takes effect at once when it changes, and not at the next regular step."""
    return assignment.events, assignment.safeguards, assignment.shadow, assignment.lease.fence
