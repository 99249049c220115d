"""Where things stand, for people. Nothing here changes anything, so it may be read while a step runs."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.households import exceeds
from fairamp_backend.curtailment.limits.bounds import Limits, Shares
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.reasons import are_of_event
from fairamp_backend.curtailment.memory.state import NEVER, STATES
from fairamp_backend.curtailment.publish.changes import cap_change
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView, Preview
from fairamp_backend.curtailment.status.node_views import NodeFigures
from fairamp_backend.curtailment.status.preview import Previewer
from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.curtailment.validate.history import BELIEVED, DOUBTS, History
from fairamp_backend.foundation.arrays import Ints, Mask


class Views:
    """Of one step. Sums over the tree are made once, when first asked for.

    Caps and their acknowledgements are copied, so that they always belong together. Readings are not: a
    view may show one that came after its step.
    """

    def __init__(self, previewer: Previewer, limits: Limits, publisher: Publisher, history: History) -> None:
        snapshot = self.snapshot = previewer.snapshot
        self.network = snapshot.network
        self.schedule = previewer.schedule
        self._previewer = previewer
        self._limits = limits
        self._history = history
        self._state = snapshot.state
        self.cap_a = snapshot.state.cap_a.copy()
        self._confirmed = publisher.confirmed_until_ms > snapshot.now_ms
        self._refused = dict(publisher.refused)
        self._progress: dict[str | None, CapProgress] = {}

    def node_view(self, node: str | None = None) -> NodeView:
        return self._node_figures.views([self.network.row_of(node, "the request")])[0]

    def views_of(self, nodes: Sequence[str]) -> list[NodeView]:
        return self._node_figures.views([self.network.row_of(node, "the request") for node in nodes])

    def node_views(self) -> list[NodeView]:
        """The whole system first, and then each node before those below it."""
        return self._node_figures.views(range(len(self.network.tree)))

    def worst_nodes(self, most: int) -> list[NodeView]:
        return self._node_figures.views(self._node_figures.worst_rows(most))

    def homes_load_a(self, node: str) -> tuple[float, ...]:
        """By phase, what the homes below draw, whatever a head meter says."""
        return tuple(self.snapshot.metered_a[self.network.row_of(node, "the request"), :TOTAL].tolist())

    def relief(self) -> ReliefFigures:
        """Worked out anew at each call."""
        return ReliefFigures(self.snapshot, self._previewer.reserve, self._limits.bounds)

    def meter_view(self, meter: str) -> MeterView:
        state, legs = self._state, self.network.legs_of(meter)
        change = cap_change(meter, self.cap_a[legs].tolist(), state.reason[legs].tolist())
        age_s = max(self.snapshot.now_ms - float(state.heard_ms[legs].max()), 0) / 1000
        doubt = int(self._history.doubt[legs][state.suspect[legs]].max(initial=BELIEVED))
        return MeterView(
            meter=meter,
            current_a=tuple(state.current_a[legs].tolist()) if state.read_ms[legs].max() > NEVER else None,
            age_s=round(age_s, 3) if age_s < np.inf else None,
            silent=not self.snapshot.demand.reporting[legs].all(),
            state=STATES[int(state.supply[legs].max())],
            cap_a=change.cap_a,
            reasons=change.reasons,
            acknowledged=None if change.cap_a is None else bool(self._acknowledged(legs).all()),
            met=None
            if change.cap_a is None
            else bool((self._within_cap(legs) & self._acknowledged(legs)).all()),
            rotation_dark_s=round(float(state.dark_s[legs].max())),
            doubt=None if doubt == BELIEVED else DOUBTS[doubt],
            may_trip=bool((state.listed_ms[legs] < np.inf).any()),
        )

    def progress(self, event: str | None = None) -> CapProgress:
        """How far the caps of one event, or all caps, have got."""
        if event not in self._progress:
            self._progress[event] = self._count_progress(event)
        return self._progress[event]

    def dark_meters(self, most: int) -> list[str]:
        """Homes whose last reading, however old, shows an open relay."""
        return [customer.meter for customer in self.network.customers_of(self._state.relay_open)[:most]]

    def open_relays(self) -> int:
        """Counted by leg."""
        return int(np.count_nonzero(self._state.relay_open))

    def preview(self, event: Event, now_ms: int, shares: Shares | None = None) -> Preview:
        others = {name: share for name, share in self.schedule.shares.items() if name != event.id}
        return self._previewer.event(event, now_ms, {**others, **(shares or {})})

    def preview_standing(self, limits: Mapping[str, tuple[Limit, ...]]) -> Preview:
        return self._previewer.standing(limits)

    def _count_progress(self, event: str | None) -> CapProgress:
        capped = self.cap_a < np.inf
        if event is not None:
            capped[capped] = are_of_event(self._state.reason[capped], event)
        if not capped.any():
            return CapProgress(0, 0, 0, 0)

        def homes(legs: Mask) -> int:
            return int(np.count_nonzero(self.network.any_leg(capped & legs)))

        sent, acknowledged = homes(capped), self._acknowledged(slice(None))
        return CapProgress(
            sent=sent,
            acknowledged=sent - homes(~acknowledged),
            met=sent - homes(~(acknowledged & self._within_cap(slice(None)))),
            dark=homes(self._state.relay_open),
        )

    def _acknowledged(self, legs: slice) -> Mask:
        """By the gateway's report, or by a reading that was taken under the cap."""
        confirmed = self._confirmed[self.network.leg_gateway[legs]]
        if len(self._refused_legs):
            confirmed &= ~np.isin(np.arange(*legs.indices(len(self.cap_a))), self._refused_legs)
        shown = self.snapshot.demand.reporting[legs] & (self._state.shown_cap_a[legs] == self.cap_a[legs])
        acknowledged: Mask = confirmed | shown
        return acknowledged

    def _within_cap(self, legs: slice) -> Mask:
        return self.snapshot.demand.fresh[legs] & ~exceeds(self._state.current_a[legs], self.cap_a[legs])

    @cached_property
    def _refused_legs(self) -> Ints:
        network = self.network
        meters = [
            meter
            for gateway, refused in self._refused.items()
            for meter in refused
            if meter is not None and meter in network.index and network.gateway_of(meter) == gateway
        ]
        spans = map(network.legs_of, meters)
        return np.array([leg for span in spans for leg in range(span.start, span.stop)], dtype=np.intp)

    @cached_property
    def _node_figures(self) -> NodeFigures:
        return NodeFigures(self.snapshot, self._limits)
