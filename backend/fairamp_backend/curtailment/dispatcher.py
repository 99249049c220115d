"""The controller. It does no I/O and has no clock: readings and the time go in, cap sets come out.

Each step goes through the stages that name the folders here: measure, validate, estimate, allocate, decide,
publish.
"""

from collections.abc import Iterable, Mapping
from copy import copy

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.allocate.demand_curve import SystemDemand
from fairamp_backend.curtailment.decide.budget import BudgetCheck, HomesByLimit, count_homes
from fairamp_backend.curtailment.decide.control_law import ControlLaw, Ruling
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.estimate.estimator import Estimator
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits, Shares
from fairamp_backend.curtailment.limits.budget import Approval, Budgets, DisconnectionBudget, LimitId
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.publish.outgoing import Outgoing
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapProgress, Condition, Decision, MeterView, NodeView, Preview
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.status import conditions, meter_conditions
from fairamp_backend.curtailment.status.preview import Previewer
from fairamp_backend.curtailment.status.uncapped import system_demand
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.wire import CapReport, CloseOrder, Reading, SlowMeters

_DEFAULTS = ControlSettings()


class Dispatcher:
    """Call `step` every second or so, with all times from one clock. Views show the last step."""

    def __init__(
        self, network: Network, settings: ControlSettings = _DEFAULTS, fence: int = 0, seed: int = 0
    ) -> None:
        self.settings = settings
        self.fence = fence
        random = np.random.default_rng(seed)
        self._estimator = Estimator(settings)
        self._schedule = Schedule(self.network)
        self._law = ControlLaw(random)
        self.budgets = self._law.budgets
        self._publisher = Publisher(round(settings.cap_life_s * 1000), random)
        self._outgoing = Outgoing(self._publisher)
        self._on_delay = conditions.OnDelay(settings)
        self._looked: tuple[Snapshot, Limits] | None = None
        self._views: Views | None = None
        self._lifting_all = False
        # The loop's own clock is the caller's plus the skew, which grows whenever the caller's steps back.
        self._wall_ms = self._skew_ms = self._stepped_ms = 0
        self.set_network(network)

    @property
    def network(self) -> Network:
        return self._estimator.network

    def set_network(self, network: Network) -> None:
        """Meters keep their caps and history. One that has left, or has become protected, loses its cap."""
        old, edit = self.network, network.edit_of(self.network)
        self._looked = self._views = None
        if edit is not None and network.index is old.index:
            self._estimator.edit_network(network)
        else:
            self._outgoing.note_lifted(each.meter for each in self._estimator.set_network(network))
            self._law.set_tree(network.tree)
            self._publisher.set_gateways(network.gateways, self._stepped_ms)
        self._schedule.set_network(network)
        # A node that has moved takes its homes under other events.
        self._outgoing.start_over(edit.gateways if edit and network.tree is old.tree else None)

    def set_events(self, events: Iterable[Event]) -> None:
        """The whole list. Raises InputError, and then changes nothing."""
        self._schedule.set_events(events)

    def set_system_shares(self, shares: Shares) -> None:
        """For a worker among others: its part of each system-wide event, in place of the event's value."""
        self._schedule.set_shares(shares)

    def set_budgets(self, budgets: Mapping[str | None, DisconnectionBudget]) -> None:
        self.budgets.by_node = dict(budgets)

    def set_approvals(self, approvals: Iterable[Approval]) -> None:
        fewest_first = sorted(approvals, key=lambda approval: approval.homes)
        self.budgets.approved = {LimitId(each.node, each.event): each.homes for each in fewest_first}

    def spend_from(self, budgets: Budgets) -> None:
        """For a worker among others: its part of the budgets. Previews still go by the whole."""
        self._law.budgets = budgets

    def set_close_orders(self, orders: Iterable[CloseOrder]) -> None:
        self._outgoing.close_orders = list(orders)

    def set_reporting_period(self, gateway: str, seconds: float) -> None:
        """Without this, each meter's period is learned from its readings."""
        self._estimator.set_reporting_period(gateway, seconds)

    def set_slow_meters(self, gateway: str, slow: SlowMeters | None) -> None:
        """What a gateway says of its customers' meters. None is that they are not slow."""
        self._estimator.set_slow_meters(gateway, slow)

    def observe(self, readings: Iterable[Reading], now_ms: int) -> None:
        """Ignores readings that are old, out of order, from the future, unsure of their time or unknown."""
        loop_ms = self._tick(now_ms)
        if (samples := self._estimator.inbox.add(readings, now_ms, self._skew_ms)) is not None:
            self._estimator.record(samples, loop_ms)

    def observe_samples(self, samples: Samples, now_ms: int) -> None:
        """For simulations, whose readings are arrays and whose clock never steps."""
        self._estimator.record(samples, now_ms)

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
        estimator, outgoing, network = self._estimator, self._outgoing, self.network
        loop_ms = self._tick(now_ms)
        elapsed_ms = loop_ms - self._stepped_ms if self._stepped_ms else 0
        self._stepped_ms = loop_ms
        outgoing.catch_up(network, estimator.state)

        # Measure and validate.
        if (adopted := estimator.take_readings(loop_ms)) is not None:
            outgoing.send_caps(network, estimator.state, adopted)
        if self._lifting_all:
            self._lifting_all = False
            outgoing.send_caps(network, estimator.state, estimator.state.lift_all(loop_ms))

        # Estimate.
        snapshot = self._look()
        estimator.follow(snapshot)

        # Allocate and decide.
        limits = self._schedule.limits(snapshot, now_ms)
        cycle = Cycle(
            snapshot,
            limits,
            estimator.reserve.aim_a(limits.limit_a, limits.shed_a(), self.settings.margin),
            elapsed_ms,
        )
        ruling = self._law.apply(cycle)

        # Publish.
        outgoing.send_caps(network, estimator.state, cycle.changed)
        outgoing.send_relays(network, estimator.state.listed, ruling.lenient)
        outgoing.announce(network, [event for event in self._schedule.placed() if event.announced(now_ms)])
        self._looked, self._views = (snapshot, limits), None
        return Decision(
            cap_sets=self._publisher.publish(self.fence, loop_ms, now_ms, estimator.awaited_gateways()),
            changes=outgoing.take_changes(),
            conditions=self._on_delay.lasting(self._conditions(cycle, ruling), elapsed_ms),
            suspects=[
                replace(each, time_ms=each.time_ms - self._skew_ms) for each in estimator.take_suspects()
            ],
            approval_requests=ruling.approval_requests,
        )

    def views(self) -> Views:
        """Another thread may go on reading them during later steps."""
        if self._views is None:
            snapshot, limits = self._last_look()
            previewer = Previewer(snapshot, copy(self._schedule), self._estimator.reserve, self.budgets)
            self._views = Views(previewer, limits, self._publisher, self._estimator.history)
        return self._views

    def preview(self, event: Event, now_ms: int, shares: Shares | None = None) -> Preview:
        return self._current_views().preview(event, now_ms, shares)

    def preview_standing(self, limits: Mapping[str, tuple[Limit, ...]], now_ms: int) -> Preview:
        return self._current_views().preview_standing(limits)

    def demand(self, now_ms: int) -> SystemDemand:
        return system_demand(*self._last_look(), self._estimator.reserve)

    def limits_a(self) -> Floats:
        """A table by node."""
        return self._last_look()[1].limit_a

    def dark_homes(self) -> dict[LimitId, int]:
        """All that count against a budget."""
        cycle = Cycle(*self._last_look(), self.limits_a(), elapsed_ms=0)
        dark = BudgetCheck(cycle, self.budgets).dark
        return count_homes(self.network, HomesByLimit.by_cap(cycle, dark))

    def silent_after_ms(self, gateway: str) -> float:
        """Any thread may ask."""
        return self._estimator.silent_after_ms(gateway)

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
            self._outgoing.note_lifted(each.meter for each in self.network.customers_of(lapsed))
        self._outgoing.start_over()
        self._looked = self._views = None

    def caps_a(self) -> Floats:
        """Every leg's cap; infinite for none."""
        return self._estimator.state.cap_a.copy()

    def node_view(self, node: str | None = None) -> NodeView:
        return self.views().node_view(node)

    def node_views(self) -> list[NodeView]:
        return self.views().node_views()

    def meter_view(self, meter: str) -> MeterView:
        return self.views().meter_view(meter)

    def dark_meters(self, most: int) -> list[str]:
        return self.views().dark_meters(most)

    def progress(self, event: str | None = None) -> CapProgress:
        return self.views().progress(event)

    def _tick(self, now_ms: int) -> int:
        self._skew_ms += max(self._wall_ms - now_ms, 0)
        self._wall_ms = now_ms
        return now_ms + self._skew_ms

    def _look(self) -> Snapshot:
        loop_ms = self._wall_ms + self._skew_ms
        return self._estimator.look(
            (self._publisher.confirmed_until_ms > loop_ms)[self.network.leg_gateway], loop_ms
        )

    def _conditions(self, cycle: Cycle, ruling: Ruling) -> list[Condition]:
        snapshot = cycle.snapshot
        return [
            *meter_conditions.of_dark_homes(snapshot),
            *conditions.of_load(snapshot, cycle.limits),
            *conditions.of_rotation(snapshot, ruling.approval_requests),
            *meter_conditions.of_meters(snapshot, self._estimator.history),
            *meter_conditions.of_heads(snapshot),
            *conditions.of_schedule(self._schedule),
            *conditions.of_gateways(self._publisher, snapshot.fresh_since_ms),
        ]

    def _current_views(self) -> Views:
        """With the events as they have been set since the last step."""
        self._views = None
        return self.views()

    def _last_look(self) -> tuple[Snapshot, Limits]:
        if self._looked is None:
            snapshot = self._look()
            self._looked = snapshot, self._schedule.present_limits(snapshot)
        return self._looked
