"""What Fairamp would do: a dispatcher of its own, in a closed loop with modelled homes.

Homes in shadow do not respond, so on their true readings a dispatcher would drive every cap to the floor.
It is shown homes that draw the lesser of their demand and their cap, from two steps after it was decided.
Its cap sets are acknowledged here and go no further.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import CAPPED, FREE, OPEN
from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.blackouts import Saved, UsualDemand
from fairamp_backend.curtailment.shadow.metered import Metered
from fairamp_backend.curtailment.shadow.reach import NodeIds, Reach, legs_on
from fairamp_backend.curtailment.shadow.tally import Moment
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.wire import CapReport

_STEPS_TO_RESPOND = 2
# A longer gap between steps was not watched, and is not counted.
_LONGEST_GAP_STEPS = 3
# Of a head meter's unmetered load, for use in a blackout: about a quarter of an hour's steps.
_STEPS_AVERAGED = 90


def model_step_s(settings: ControlSettings) -> float:
    """10 s by default, as in a replay. It scales with the settings, and no modelled meter falls silent."""
    return min(settings.response_s / 9, settings.silent_after_s / 3.5)


class ShadowModel:
    def __init__(self, settings: ControlSettings) -> None:
        self.dispatcher = Dispatcher(Network(), settings)
        # Nobody is to be asked to approve what will not happen.
        self.dispatcher.set_budgets({None: DisconnectionBudget(second_person=False)})
        self._step_ms = round(model_step_s(settings) * 1000)
        self._reach = Reach()
        self._usual = UsualDemand()
        self._events: Sequence[Event] = ()
        self._stepped_ms: int | None = None
        self._unmetered_a: dict[str, Floats] = {}
        self.set_network(Network(), frozenset())

    def set_network(self, network: Network, shadow: NodeIds) -> None:
        """Its live homes are load that no shadow cap lowers, and its live nodes have no limits."""
        self.network = network
        self._in_shadow = legs_on(network, shadow)
        self.dispatcher.set_network(self._reach.without(network, network.nodes.keys() - shadow))
        self._usual.set_network(network)
        self._unmetered_a = {m: self._unmetered_a.get(m, np.full(TOTAL, np.nan)) for m in network.heads}
        self._take_caps_as_met()

    def set_events(self, events: Sequence[Event]) -> None:
        self._events = [event for event in events if event.node in self.network.tree.row]
        self.dispatcher.set_events(self._events)

    def step(self, metered: Metered, now_ms: int) -> tuple[Moment, list[CapChange]]:
        gap_ms = self._step_ms if self._stepped_ms is None else max(now_ms - self._stepped_ms, 0)
        elapsed_ms, self._stepped_ms = min(gap_ms, _LONGEST_GAP_STEPS * self._step_ms), now_ms
        out = self._usual.without_supply(metered, now_ms)
        self._usual.learn(metered, out, now_ms, elapsed_ms)
        events = self._event_of_rows(now_ms)
        in_shortage = np.array([each is not None for each in events])[self.network.legs.slot // COLUMNS]
        # With no shortage declared it may be a fault or a lost link, which Fairamp would not have prevented.
        dark = out & in_shortage
        demand_a = np.where(dark, self._usual.estimate_a(now_ms), metered.current_a)
        reporting = metered.fresh | dark
        cap_a = np.where(self._in_shadow, self._on_the_way.popleft(), np.inf)
        current_a = np.where(reporting, np.minimum(demand_a, cap_a), demand_a)
        # An open relay stops export too.
        current_a[cap_a == 0] = 0

        self._report_homes(metered, reporting, current_a, cap_a, now_ms)
        load_a = self._report_heads(metered, dark, current_a, now_ms)
        decision = self.dispatcher.step(now_ms)
        for gateway, cap_set in decision.cap_sets.items():
            self.dispatcher.acknowledge(gateway, CapReport(*cap_set.rank))
        self._on_the_way.append(self.dispatcher.caps_a())
        moment = Moment(
            network=self.network,
            time_ms=now_ms,
            elapsed_ms=elapsed_ms,
            events=events,
            over_limit_a=np.maximum(load_a - self.dispatcher.limits_a(), 0),
            in_shadow=self._in_shadow,
            in_shortage=in_shortage,
            out=out,
            silent=metered.silent,
            limited=metered.limited,
            demand_a=np.maximum(demand_a, 0) * reporting,
            cap_a=cap_a,
            watts_per_a=np.nan_to_num(metered.watts_per_a, nan=self.dispatcher.settings.voltage_v),
        )
        return moment, decision.changes

    def memory(self, root: str, now_ms: int) -> tuple[bytes, Saved]:
        return self.dispatcher.memory(now_ms, root).encode(), self._usual.saved(root)

    def restore(self, control: bytes, usual: Saved, now_ms: int) -> None:
        """Raises InputError if the dispatcher's part cannot be read."""
        self._usual.restore(usual)
        self.dispatcher.restore(control, now_ms)
        self._take_caps_as_met()

    def _take_caps_as_met(self) -> None:
        self._on_the_way = deque([self.dispatcher.caps_a()] * _STEPS_TO_RESPOND)

    def _event_of_rows(self, now_ms: int) -> list[str | None]:
        """For each node, the running event that is nearest above it; of several, the one that began last."""
        tree = self.network.tree
        events: list[str | None] = [None] * len(tree)
        running = [
            (tree.row[each.node], each.starts_ms, each.id) for each in self._events if each.active(now_ms)
        ]
        for row, _, event in sorted(running):
            events[row : tree.ends[row]] = [event] * int(tree.ends[row] - row)
        return events

    def _report_homes(
        self, metered: Metered, reporting: Mask, current_a: Floats, cap_a: Floats, now_ms: int
    ) -> None:
        """A meter that is silent or suspect outside a blackout is silent here too."""
        supply = np.select([cap_a == 0, cap_a < np.inf], [OPEN, CAPPED], FREE).astype(float)
        legs, times_ms = np.arange(len(cap_a)), np.full(len(cap_a), float(now_ms))
        samples = Samples(legs, times_ms, current_a, metered.watts_per_a, cap_a, supply)
        self.dispatcher.observe_samples(samples.select(reporting), now_ms)

    def _report_heads(self, metered: Metered, dark: Mask, current_a: Floats, now_ms: int) -> Floats:
        """A head shows the modelled homes and the real unmetered load. Returns the load by node."""
        network, tree = self.network, self.network.tree
        load_a = tree.sum_below(network.legs.slot, np.maximum(current_a, 0))
        if not network.heads:
            return load_a
        rows = [tree.row[node.id] for node in network.heads.values()]
        in_blackout = tree.sum_below(network.legs.slot, dark)[rows, TOTAL:] > 0
        before_a = np.array(list(self._unmetered_a.values()))
        now_a = np.where(in_blackout, np.nan, metered.unmetered_a)
        mean_a = before_a + (now_a - before_a) / _STEPS_AVERAGED
        mean_a = np.where(np.isnan(mean_a), np.fmax(before_a, now_a), mean_a)
        self._unmetered_a = dict(zip(network.heads, mean_a, strict=True))
        unmetered_a = np.where(in_blackout, before_a, now_a)
        head_a = (load_a[rows, :TOTAL] + unmetered_a).ravel()
        cells = np.isfinite(head_a).nonzero()[0]
        same = np.ones(len(cells))
        self.dispatcher.observe_samples(
            Samples(
                len(network.legs) + cells,
                now_ms * same,
                head_a[cells],
                np.nan * same,
                np.inf * same,
                FREE * same,
            ),
            now_ms,
        )
        load_a[rows, :TOTAL] += np.nan_to_num(unmetered_a)
        load_a[rows, TOTAL] += np.nansum(unmetered_a, axis=1)
        return load_a
