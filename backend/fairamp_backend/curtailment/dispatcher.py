"""The controller. It does no I/O and has no clock: readings and the time go in, cap sets come out."""

from collections.abc import Iterable

import numpy as np

from fairamp_backend.curtailment.decide.loop import Turn
from fairamp_backend.curtailment.estimate.estimator import Estimator
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.publish.changes import cap_changes, caps_by_gateway
from fairamp_backend.curtailment.publish.notices import notices_by_gateway
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapChange, CapProgress, Decision, MeterView, NodeView, Preview
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.status import conditions
from fairamp_backend.curtailment.status.preview import preview
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.wire import CapReport, Reading

_DEFAULTS = ControlSettings()


class Dispatcher:
    """Call `step` every second or so, with all times from one clock. Views show the last step."""

    def __init__(
        self, network: Network, settings: ControlSettings = _DEFAULTS, fence: int = 0, seed: int = 0
    ) -> None:
        self.settings = settings
        self.fence = fence
        self._random = np.random.default_rng(seed)
        self._estimator = Estimator(settings)
        self._schedule = Schedule(self.network)
        self._publisher = Publisher(round(settings.cap_life_s * 1000), self._random)
        self._watch = conditions.Watch()
        self._changes: list[CapChange] = []
        self._announced: list[Event] | None = None
        self._views: Views | None = None
        self._lifting_all = self._rearranged = False
        # The loop's own clock is the caller's plus the skew, which grows whenever the caller's steps back.
        self._wall_ms = self._skew_ms = self._stepped_ms = 0
        self.set_network(network)

    @property
    def network(self) -> Network:
        return self._estimator.network

    def set_network(self, network: Network) -> None:
        """Meters keep their caps and history. One that has left, or has become protected, loses its cap."""
        capped = self.network.customers_of(self._estimator.state.cap_a < np.inf)
        self._changes += [
            CapChange(each.meter, None, ()) for each in capped if each.meter not in network.index
        ]
        self._estimator.set_network(network)
        self._schedule.set_network(network)
        self._publisher.set_gateways(network.gateways, self._stepped_ms)
        self._rearranged, self._views = True, None

    def set_events(self, events: Iterable[Event]) -> None:
        """The whole list. Raises InputError, and then changes nothing."""
        self._schedule.set_events(events)

    def observe(self, readings: Iterable[Reading], now_ms: int) -> None:
        """Ignores readings that are old, out of order, from the future, unsure of their time or unknown."""
        self._tick(now_ms)
        if (samples := self._estimator.inbox.add(readings, now_ms, self._skew_ms)) is not None:
            self._estimator.record(samples)

    def observe_samples(self, samples: Samples) -> None:
        """For simulations, whose readings are arrays and whose clock never steps."""
        self._estimator.record(samples)

    def acknowledge(self, gateway: str, report: CapReport) -> None:
        self._publisher.acknowledge(gateway, report, self.fence)

    def resend(self) -> None:
        """Publish every set again at the next step, as after the broker has been away."""
        self._publisher.resend()

    def release_all(self, now_ms: int, pause_ms: int = 0) -> None:
        """Lift every cap at the next step, and pause standing limits for `pause_ms`. Stop events first."""
        self._lifting_all = True
        self._schedule.paused_until_ms = self._tick(now_ms) + pause_ms

    def resume_limits(self) -> None:
        self._schedule.paused_until_ms = NEVER

    def step(self, now_ms: int) -> Decision:
        estimator, state, loop_ms = self._estimator, self._estimator.state, self._tick(now_ms)
        self._catch_up(loop_ms)
        if (adopted := estimator.take_readings(loop_ms)) is not None:
            self._hand_over(adopted)
        if self._lifting_all:
            self._lifting_all = False
            self._hand_over(state.lift_all(loop_ms))

        snapshot = self._look()
        estimator.heads.judge(snapshot.metered_a, state.read_ms, snapshot.fresh_since_ms, loop_ms)
        estimator.reserve.follow(snapshot)
        limits = self._schedule.limits(snapshot, now_ms, estimator.awaited)
        turn = Turn(
            snapshot, limits, estimator.reserve.aim_a(limits.limit_a, self.settings.margin), self._random
        )
        turn.tighten()
        turn.loosen()
        self._hand_over(turn.changed)
        self._announce(now_ms)
        self._views = Views(snapshot, limits, self._publisher)

        cap_sets = self._publisher.publish(self.fence, loop_ms, now_ms, estimator.awaited_gateways())
        changes, self._changes = self._changes, []
        return Decision(
            cap_sets, changes, self._watch.conditions(snapshot, limits, self._schedule, self._publisher)
        )

    def preview(self, event: Event, now_ms: int) -> Preview:
        return preview(event, self._view().snapshot, self._schedule, self._estimator.reserve, now_ms)

    def memory(self, now_ms: int, root: str | None = None) -> Memory:
        """What a successor needs to carry on without a gap, for all nodes or for those below `root`."""
        row, loop_ms = self.network.row_of(root, "the request"), self._tick(now_ms)
        return Memory.of(row, self._estimator, self._schedule, self._publisher, now_ms, loop_ms)

    def restore(self, data: bytes, now_ms: int) -> None:
        """Merge saved memory by ids. Raises InputError if it cannot be read, and then changes nothing."""
        memory, state, loop_ms = Memory.decode(data), self._estimator.state, self._tick(now_ms)
        away_ms = max(now_ms - memory.saved_ms, 0)
        restored = memory.merge_into(self._estimator, self._schedule, self._publisher, loop_ms - away_ms)
        if away_ms >= self.settings.cap_life_s * 1000:
            # These caps have lapsed. Whether any are needed again is for new readings to say.
            lapsed = restored[state.cap_a[restored] < np.inf]
            state.lift(lapsed)
            self._changes += [CapChange(each.meter, None, ()) for each in self.network.customers_of(lapsed)]
        self._rearranged, self._views = True, None

    def caps_a(self) -> Floats:
        """Every leg's cap; infinite for none."""
        return self._estimator.state.cap_a.copy()

    def node_view(self, node: str | None = None) -> NodeView:
        return self._view().nodes([self.network.row_of(node, "the request")])[0]

    def node_views(self) -> list[NodeView]:
        """The whole system first, and then each node before those below it."""
        return self._view().nodes(range(len(self.network.tree)))

    def meter_view(self, meter: str) -> MeterView:
        return self._view().meter(meter)

    def dark_meters(self, most: int) -> list[str]:
        """Homes whose readings show an open relay."""
        return self._view().dark_meters(most)

    def progress(self, event: str | None = None) -> CapProgress:
        """How far the caps of one event, or all caps, have got."""
        return self._view().progress(event)

    def _tick(self, now_ms: int) -> int:
        self._skew_ms += max(self._wall_ms - now_ms, 0)
        self._wall_ms = now_ms
        return now_ms + self._skew_ms

    def _catch_up(self, loop_ms: int) -> None:
        """Account for the time since the last step, and for a new network or restored memory."""
        network, state = self.network, self._estimator.state
        if self._stepped_ms:
            state.dark_s[state.cap_a == 0] += min(
                (loop_ms - self._stepped_ms) / 1000, self.settings.cap_life_s
            )
        self._stepped_ms = loop_ms
        if self._rearranged:
            self._rearranged, self._announced = False, None
            self._changes += [change for _, change in cap_changes(network, state, state.honour(network.legs))]
            self._publisher.set_caps(caps_by_gateway(network, state))

    def _look(self) -> Snapshot:
        loop_ms = self._wall_ms + self._skew_ms
        return self._estimator.look(
            (self._publisher.confirmed_until_ms > loop_ms)[self.network.leg_gateway], loop_ms
        )

    def _hand_over(self, changed: Mask) -> None:
        if changed.any():
            for customer, change in cap_changes(self.network, self._estimator.state, changed):
                self._publisher.change(customer.gateway, customer.meter, change.cap_a)
                self._changes.append(change)

    def _announce(self, now_ms: int) -> None:
        announced = [event for event in self._schedule.placed() if event.announced(now_ms)]
        if announced != self._announced:
            self._announced = announced
            self._publisher.set_notices(notices_by_gateway(self.network, announced))

    def _view(self) -> Views:
        if self._views is None:
            snapshot = self._look()
            self._views = Views(snapshot, self._schedule.present_limits(snapshot), self._publisher)
        return self._views
