"""One worker's control loop: it steps the dispatcher and publishes caps, and never waits for a store."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from fairamp_backend.broker.link import Link
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapChange, Condition, NodeView, Preview, SuspectReading
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.live.assignment import Assignment, share_of
from fairamp_backend.live.workers.leases import TreeState
from fairamp_shared import codec, topics
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import InputError

log = logging.getLogger(__name__)


class ControlLoop:
    """Touched only from the event loop."""

    def __init__(
        self,
        settings: ControlSettings,
        clock: SteadyClock,
        link: Link,
        record: Callable[[int, list[CapChange]], None],
        record_suspects: Callable[[list[SuspectReading]], None],
    ) -> None:
        self.dispatcher = Dispatcher(Network(), settings)
        self.assignment = Assignment()
        self.conditions: list[Condition] = []
        self.approval_requests: list[ApprovalRequest] = []
        self.stepped_ms = clock.now_ms()
        self.published_sets = 0
        self._clock, self._link, self._record = clock, link, record
        self._record_suspects = record_suspects
        self._session = 0
        self._released: set[str] = set()
        self._node_views: list[NodeView] | None = None

    def follow(self, assignment: Assignment) -> None:
        before, self.assignment, now_ms = self.assignment, assignment, self._clock.now_ms()
        self.dispatcher.fence = assignment.lease.fence
        changed = assignment.territory.network is not before.territory.network
        if changed:
            self.dispatcher.set_network(assignment.territory.network)
        if changed := changed or assignment.events is not before.events:
            self._set_events()
        if assignment.lease is not before.lease:
            for memory in assignment.lease.inherited:
                self._restore(memory, now_ms)
        if before.lease.workers and assignment.released_ms != before.released_ms:
            self.dispatcher.release_all(now_ms, max(0, assignment.paused_until_ms - now_ms))
            changed = True
        elif assignment.paused_until_ms < before.paused_until_ms:
            self.dispatcher.resume_limits()
        if changed or assignment.lease.fence != before.lease.fence:
            self.step()

    def release_all(self, paused_until_ms: int) -> None:
        """Lift every cap now, whether or not the database ever hears of it."""
        now_ms = self._clock.now_ms()
        self._released |= {event.id for event in self.assignment.events if event.active(now_ms)}
        self._set_events()
        self.dispatcher.release_all(now_ms, max(0, paused_until_ms - now_ms))
        self.step()

    async def run(self, step_s: float) -> None:
        while True:
            await asyncio.sleep(step_s)
            self.step()

    def step(self) -> None:
        if self._link.connected and self._session != self._link.sessions:
            self._session = self._link.sessions
            self.dispatcher.resend()
        now_ms, territory = self._clock.now_ms(), self.assignment.territory
        decision = self.dispatcher.step(now_ms)
        self.stepped_ms, self.conditions, self._node_views = now_ms, decision.conditions, None
        self.approval_requests = decision.approval_requests
        # To the dispatcher, a tree that was handed on looks removed; but its caps are not ours to lift.
        for gateway, cap_set in decision.cap_sets.items():
            if gateway not in territory.foreign_gateways:
                self._link.publish(
                    topics.topic(gateway, topics.Channel.CAPS), codec.encode(cap_set), retain=True
                )
                self.published_sets += 1
        changes = decision.changes
        if territory.foreign_gateways:
            changes = [
                c for c in changes if territory.whole.gateway_of(c.meter) not in territory.foreign_gateways
            ]
        self._record(now_ms, changes)
        self._record_suspects(decision.suspects)

    def preview(self, event: Event) -> Preview | None:
        """None if the event is on another worker's node."""
        if event.node is not None and event.node not in self.dispatcher.network.nodes:
            return None
        return self.dispatcher.preview(share_of(event, self.assignment.share), self._clock.now_ms())

    def preview_standing(self, limits: Mapping[str, tuple[Limit, ...]]) -> Preview | None:
        """None if all the nodes are other workers'."""
        own = {node: each for node, each in limits.items() if node in self.dispatcher.network.nodes}
        if not own:
            return None
        return self.dispatcher.preview_standing(own, self._clock.now_ms())

    def node_views(self) -> list[NodeView]:
        """Of every node held, without the system's."""
        if self._node_views is None:
            self._node_views = self.dispatcher.node_views()[1:]
        return self._node_views

    def tree_states(self, with_memory: bool) -> dict[str, TreeState]:
        now_ms = self._clock.now_ms()
        return {
            root: TreeState(
                self.dispatcher.node_view(root).load_kw,
                self.dispatcher.memory(now_ms, root) if with_memory else None,
            )
            for root in self.assignment.lease.roots
        }

    def _set_events(self) -> None:
        self._released &= {event.id for event in self.assignment.events}
        self.dispatcher.set_events(
            [event for event in self.assignment.events if event.id not in self._released]
        )

    def _restore(self, memory: bytes, now_ms: int) -> None:
        try:
            self.dispatcher.restore(memory, now_ms)
        except InputError as error:
            log.warning("caps will be learned from the gateways instead of from memory: %s", error)
