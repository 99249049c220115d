"""Where things stand, for people. Nothing here changes anything."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.households import exceeds
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.memory.state import NEVER, STATES
from fairamp_backend.curtailment.publish.changes import cap_change
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView
from fairamp_backend.curtailment.status.node_views import NodeFigures
from fairamp_backend.curtailment.validate.history import BELIEVED, DOUBTS, History
from fairamp_backend.foundation.arrays import Mask


class Views:
    """Good for one step. Sums over the tree are made once, when first asked for."""

    def __init__(self, snapshot: Snapshot, limits: Limits, publisher: Publisher, history: History) -> None:
        self.snapshot, self.limits = snapshot, limits
        self._publisher, self._history = publisher, history
        self._network, self._state = snapshot.network, snapshot.state
        self._progress: dict[str | None, CapProgress] = {}

    def nodes(self, rows: Sequence[int]) -> list[NodeView]:
        return self._node_figures.views(rows)

    def meter(self, meter: str) -> MeterView:
        state, legs = self._state, self._network.legs_of(meter)
        change = cap_change(meter, state.cap_a[legs].tolist(), state.reason[legs].tolist())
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
            acknowledged=None if change.cap_a is None else bool(self._acknowledged[legs].all()),
            met=None if change.cap_a is None else bool(self._met[legs].all()),
            rotation_dark_s=round(float(state.dark_s[legs].max())),
            doubt=None if doubt == BELIEVED else DOUBTS[doubt],
            may_trip=bool((state.listed_ms[legs] < np.inf).any()),
        )

    def progress(self, event: str | None) -> CapProgress:
        if event not in self._progress:
            self._progress[event] = self._count_progress(event)
        return self._progress[event]

    def dark_meters(self, most: int) -> list[str]:
        return [customer.meter for customer in self._network.customers_of(self._state.relay_open)[:most]]

    def _count_progress(self, event: str | None) -> CapProgress:
        state, any_leg = self._state, self._network.any_leg
        capped = state.capped
        if event is not None:
            capped[capped] = [reason is not None and reason.event == event for reason in state.reason[capped]]
        sent = int(any_leg(capped).sum())
        return CapProgress(
            sent=sent,
            acknowledged=sent - int(any_leg(capped & ~self._acknowledged).sum()),
            met=sent - int(any_leg(capped & ~self._met).sum()),
            dark=int(any_leg(capped & state.relay_open).sum()),
        )

    @cached_property
    def _node_figures(self) -> NodeFigures:
        return NodeFigures(self.snapshot, self.limits)

    @cached_property
    def _acknowledged(self) -> Mask:
        """By the gateway's report, or by a reading that was taken under the cap."""
        network, publisher, state = self._network, self._publisher, self._state
        confirmed = (publisher.confirmed_until_ms > self.snapshot.now_ms)[network.leg_gateway]
        for gateway in network.gateways:
            for meter in publisher.links[gateway].refused:
                if meter is not None and network.gateway_of(meter) == gateway and meter in network.index:
                    confirmed[network.legs_of(meter)] = False
        acknowledged: Mask = confirmed | (self.snapshot.demand.reporting & (state.shown_cap_a == state.cap_a))
        return acknowledged

    @cached_property
    def _met(self) -> Mask:
        within = ~exceeds(self._state.current_a, self._state.cap_a)
        return self.snapshot.demand.fresh & within & self._acknowledged
