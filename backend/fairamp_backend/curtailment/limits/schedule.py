"""The events and standing limits over time."""

from collections.abc import Iterable

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Baseline, Bounds, Limits, Shares, columns
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.memory.reasons import distinct_reasons
from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.results import Reason
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_shared.errors import InputError

# A worker's share of a system-wide limit drifts by less.
_EASED_BY = 1.05


class Schedule:
    def __init__(self, network: Network) -> None:
        self.events: list[Event] = []
        self.active: list[tuple[Event, float]] = []
        self.baselines: dict[str, Baseline] = {}
        self.shares: Shares = {}
        self.paused_until_ms = NEVER
        self.paused = self._reviewed = False
        self._network = network
        self.standing = Bounds.standing(network)
        self._bounds: Bounds | None = None

    def set_network(self, network: Network) -> None:
        old, self._network = self._network, network
        if network.nodes is not old.nodes:
            self.standing, self._bounds = Bounds.standing(network), None
            self.active = [(event, value) for event, value in self.active if event.node in network.tree.row]

    def set_events(self, events: Iterable[Event]) -> None:
        by_id: dict[str, Event] = {}
        known = {event.id: event for event in self.events}
        for event in events:
            if event.id in by_id:
                raise InputError(f'event "{event.id}" is listed twice')
            if event.stopped_ms is None and known.get(event.id) != event:
                event.check(self._network)
            by_id[event.id] = event
        # In order of start, so that of two equal limits the earlier is the reason.
        live = (event for event in by_id.values() if event.stopped_ms is None)
        self.events = sorted(live, key=lambda event: (event.starts_ms, event.id))

    def set_shares(self, shares: Shares) -> None:
        if shares != self.shares:
            self.shares, self._bounds = dict(shares), None

    def without_baseline(self) -> list[Event]:
        """Active events that cannot shed yet."""
        shedding = (event for event, _ in self.active if event.kind is EventKind.SHED)
        return [event for event in shedding if event.id not in self.baselines and event.id not in self.shares]

    def restore(self, baselines: dict[str, Baseline], paused_until_ms: float) -> None:
        self.baselines = self.baselines | baselines
        self.paused_until_ms = max(self.paused_until_ms, paused_until_ms)
        self._bounds = None

    def placed(self) -> list[Event]:
        """The events whose node is in the network."""
        return [event for event in self.events if event.node in self._network.tree.row]

    def limits(self, snapshot: Snapshot, wall_ms: int) -> Limits:
        active = [(event, event.value_at(wall_ms)) for event in self.placed() if event.active(wall_ms)]
        baselines = self._baselines([event for event, _ in active], snapshot)
        paused = snapshot.now_ms < self.paused_until_ms
        if (active, baselines, paused) != (self.active, self.baselines, self.paused):
            self.active, self.baselines, self.paused, self._bounds = active, baselines, paused, None
        limits = self.present_limits(snapshot)
        if not self._reviewed:
            self._review_reasons(snapshot.state, limits.bounds)
        return limits

    def present_limits(self, snapshot: Snapshot) -> Limits:
        if self._bounds is None:
            standing = Bounds.none(self._network) if self.paused else self.standing
            self._bounds = standing.with_events(self._network, self.active, self.baselines, self.shares)
            self._reviewed = False
        return Limits(self._bounds, snapshot)

    def _review_reasons(self, state: LegState, bounds: Bounds) -> None:
        """Mark the caps whose limit is no longer in force, and those whose limit has been raised."""
        capped = state.capped
        reasons, which = distinct_reasons(state.reason[capped])
        ended = np.array([not self._in_force(reason) for reason in reasons], dtype=bool)
        eased = np.array([self._is_eased(reason, bounds) for reason in reasons], dtype=bool)
        state.orphaned[capped] = ended[which]
        state.eased[capped] = eased[which]
        self._reviewed = True

    def _is_eased(self, reason: Reason | None, bounds: Bounds) -> bool:
        if reason is None or reason.node not in self._network.tree.row:
            return False
        column = TOTAL if reason.phase is None else PHASES.index(reason.phase)
        limit = bounds.values[reason.unit][self._network.tree.row[reason.node], column]
        return bool(limit > reason.limit * _EASED_BY)

    def _in_force(self, reason: Reason | None) -> bool:
        if reason is None or reason.node not in self._network.tree.row:
            return False
        if reason.event is not None:
            return any(event.id == reason.event and event.node == reason.node for event, _ in self.active)
        limits = self.standing.values[reason.unit][self._network.tree.row[reason.node]]
        return not self.paused and bool(np.isfinite(limits[list(columns(reason.unit, reason.phase))]).any())

    def _baselines(self, active: list[Event], snapshot: Snapshot) -> dict[str, Baseline]:
        # A baseline outlives a clock that steps back to before its event.
        baselines = {
            event.id: baseline
            for event in self.events
            if (baseline := self.baselines.get(event.id))
            and (baseline.node, baseline.starts_ms) == (event.node, event.starts_ms)
        }
        for event in active:
            if event.kind is EventKind.SHED and event.id not in baselines:
                # Shedding from a load that is only partly known would cut far too deep.
                row = self._network.tree.row[event.node]
                awaited = snapshot.state.awaited & ~snapshot.demand.fresh
                if snapshot.known[row] and not snapshot.below(awaited)[row].any():
                    baselines[event.id] = Baseline.of(event, snapshot)
        return baselines
