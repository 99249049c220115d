"""Where things stand, for people. Nothing here changes anything."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fairamp_backend.curtailment.estimate.demand import exceeds
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.memory.state import NEVER, OPEN, STATES
from fairamp_backend.curtailment.publish.changes import cap_change
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapProgress, MeterView, NodeView
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask


class Views:
    """Good for one step. Sums over the tree are made once, when first asked for."""

    def __init__(self, snapshot: Snapshot, limits: Limits, publisher: Publisher) -> None:
        self.snapshot, self._limits, self._publisher = snapshot, limits, publisher
        self._network, self._state = snapshot.network, snapshot.state
        self._progress: dict[str | None, CapProgress] = {}

    def nodes(self, rows: Sequence[int]) -> list[NodeView]:
        ids, numbers = self._network.tree.ids, self._node_numbers[rows]
        known = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
        return [
            NodeView(
                node=ids[row],
                load_a=None if own[0] is None else tuple(own[0:3]),
                limit_a=tuple(own[3:6]),
                headroom_a=tuple(own[6:9]),
                load_kw=own[9],
                limit_kw=own[10],
                headroom_kw=own[11],
                utilisation=own[12],
                age_s=own[13],
                events=tuple(self._events.get(row, ())),
                meters=meters,
                reporting=meters - silent,
                capped=capped,
                dark=dark,
            )
            for row, own, (meters, silent, capped, dark) in zip(
                rows, known, self._counts[rows].round().astype(int).tolist(), strict=True
            )
        ]

    def meter(self, meter: str) -> MeterView:
        state, legs = self._state, self._network.legs_of(meter)
        change = cap_change(meter, state.cap_a[legs].tolist(), state.reason[legs].tolist())
        read_ms = state.read_ms[legs].max()
        return MeterView(
            meter=meter,
            current_a=tuple(state.current_a[legs].tolist()) if read_ms > NEVER else None,
            age_s=_known(max(self.snapshot.now_ms - read_ms, 0) / 1000),
            silent=not self.snapshot.demand.fresh[legs].all(),
            state=STATES[int(state.supply[legs].max())],
            cap_a=change.cap_a,
            reasons=change.reasons,
            acknowledged=None if change.cap_a is None else bool(self._acknowledged[legs].all()),
            met=None if change.cap_a is None else bool(self._met[legs].all()),
            rotation_dark_s=float(state.dark_s[legs].max()),
        )

    def progress(self, event: str | None) -> CapProgress:
        if event not in self._progress:
            self._progress[event] = self._count_progress(event)
        return self._progress[event]

    def dark_meters(self, most: int) -> list[str]:
        return [customer.meter for customer in self._network.customers_of(self._dark)[:most]]

    def _count_progress(self, event: str | None) -> CapProgress:
        state, any_leg = self._state, self._network.any_leg
        capped = state.cap_a < np.inf
        if event is not None:
            capped[capped] = [reason is not None and reason.event == event for reason in state.reason[capped]]
        sent = int(any_leg(capped).sum())
        return CapProgress(
            sent=sent,
            acknowledged=sent - int(any_leg(capped & ~self._acknowledged).sum()),
            met=sent - int(any_leg(capped & ~self._met).sum()),
            dark=int(any_leg(capped & self._dark).sum()),
        )

    @cached_property
    def _acknowledged(self) -> Mask:
        """By the gateway's report, or by a reading that was taken under the cap."""
        network, publisher, state = self._network, self._publisher, self._state
        confirmed = (publisher.confirmed_until_ms > self.snapshot.now_ms)[network.leg_gateway]
        for gateway in network.gateways:
            for meter in publisher.links[gateway].refused:
                if meter is not None and network.gateway_of(meter) == gateway and meter in network.index:
                    confirmed[network.legs_of(meter)] = False
        acknowledged: Mask = confirmed | (self.snapshot.demand.fresh & (state.shown_cap_a == state.cap_a))
        return acknowledged

    @cached_property
    def _met(self) -> Mask:
        within = ~exceeds(self._state.current_a, self._state.cap_a)
        return self.snapshot.demand.fresh & within & self._acknowledged

    @cached_property
    def _dark(self) -> Mask:
        return self.snapshot.demand.fresh & (self._state.supply >= OPEN)

    @cached_property
    def _node_numbers(self) -> Floats:
        """By node, in the order in which `nodes` reads them. What is not finite is not known."""
        snapshot, limit_a = self.snapshot, self._limits.limit_a
        age_s = np.maximum(snapshot.now_ms - self._newest_ms, 0) / 1000
        load_a = np.where((age_s <= snapshot.settings.silent_after_s)[:, None], snapshot.load_a, np.nan)
        load_kw = load_a[:, TOTAL] * snapshot.watts_per_a[:, TOTAL] / 1000
        limit_kw = self._limits.bounds.values[Unit.KW][:, TOTAL]
        # A limit of zero would make any load infinitely too much, which JSON cannot say.
        shares = np.where(limit_a < np.inf, load_a / np.maximum(limit_a, 0.01), -np.inf)
        by_phase = (table[:, :TOTAL] for table in (load_a, limit_a, limit_a - load_a))
        return np.column_stack(
            (*by_phase, load_kw, limit_kw, limit_kw - load_kw, shares.max(axis=1), age_s)
        ).round(3)

    @cached_property
    def _counts(self) -> Floats:
        """By node: its meters, and how many are silent, capped and dark."""
        network, fresh = self._network, self.snapshot.demand.fresh
        slots = network.legs.slot[network.first_leg[:-1]]
        kinds = (np.ones_like(fresh), ~fresh, self._state.cap_a < np.inf, self._dark)
        return np.column_stack([network.tree.sum_below(slots, network.any_leg(k))[:, TOTAL] for k in kinds])

    @cached_property
    def _newest_ms(self) -> Floats:
        heads = self.snapshot.heads
        rows = np.concatenate((self._network.legs.slot // COLUMNS, heads.rows))
        read_ms = np.concatenate((self._state.read_ms, heads.read_ms.max(axis=1)))
        return -self._network.tree.least_below(rows, -read_ms)

    @cached_property
    def _events(self) -> dict[int, dict[str, None]]:
        by_row: dict[int, dict[str, None]] = defaultdict(dict)
        for (_, slot), event in self._limits.bounds.events.items():
            by_row[slot // COLUMNS][event] = None
        return by_row


def _known(value: float) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None
