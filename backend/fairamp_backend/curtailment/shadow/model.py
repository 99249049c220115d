"""What Fairamp would do: a dispatcher of its own, in a closed loop with modelled homes.

Homes in shadow do not respond, so on their true readings a dispatcher would drive every cap to the floor.
It is shown homes that draw the lesser of their demand and their cap, once that has had time to reach them.
Its cap sets are acknowledged here and go no further.
"""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.blackouts import Saved, UsualDemand
from fairamp_backend.curtailment.shadow.heads import ModelledHeads
from fairamp_backend.curtailment.shadow.homes import ModelledHomes, samples_of_homes
from fairamp_backend.curtailment.shadow.metered import Metered
from fairamp_backend.curtailment.shadow.reach import NodeIds, Reach, legs_on
from fairamp_backend.curtailment.shadow.tally import Moment
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_shared.wire import CapReport, SlowMeters

# A longer gap between steps was not watched, and is not counted.
_LONGEST_GAP_STEPS = 3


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
        self._heads = ModelledHeads(Network())
        self._slow: dict[str, SlowMeters] = {}
        self.set_network(Network(), frozenset())

    def set_network(self, network: Network, shadow: NodeIds) -> None:
        """Its live homes are load that no shadow cap lowers, and its live nodes have no limits."""
        self.network = network
        self._in_shadow = legs_on(network, shadow)
        self.dispatcher.set_network(self._reach.without(network, network.nodes.keys() - shadow))
        self._usual.set_network(network)
        self._heads = ModelledHeads(network, self._heads)
        self._take_caps_as_met()

    def set_events(self, events: Sequence[Event]) -> None:
        self._events = [event for event in events if event.node in self.network.tree.row]
        self.dispatcher.set_events(self._events)

    def step(self, metered: Metered, now_ms: int) -> tuple[Moment, list[CapChange]]:
        since_ms, self._stepped_ms = self._stepped_ms, now_ms
        gap_ms = self._step_ms if since_ms is None else max(now_ms - since_ms, 0)
        elapsed_ms = min(gap_ms, _LONGEST_GAP_STEPS * self._step_ms)
        out = self._usual.without_supply(metered, now_ms)
        relit = self._usual.just_relit(metered, now_ms)
        # The head's load would be spread over the few that have reported, and the rest be counted again.
        metered = metered._replace(current_a=metered.current_a - metered.drift_a * relit)
        self._usual.learn(metered, out, now_ms, elapsed_ms)
        events = self._event_of_rows(now_ms)
        in_shortage = np.array([each is not None for each in events])[self.network.legs.slot // COLUMNS]

        # With no shortage declared it may be a fault or a lost link, which Fairamp would not have prevented.
        estimated = (out | (relit & metered.silent)) & in_shortage
        demand_a = np.where(estimated, self._usual.estimate_a(now_ms), metered.current_a)
        # A meter that is silent or suspect outside a blackout is silent here too, and its load stays.
        reporting = metered.fresh | estimated
        responding = reporting | (metered.slow & ~metered.silent)
        cap_a = np.where(self._in_shadow, self._homes.caps_in_force(metered, now_ms), np.inf)
        current_a = np.where(responding, np.minimum(demand_a, cap_a), demand_a)
        # An open relay stops export too.
        current_a[responding & (cap_a == 0)] = 0
        unmetered_a = self._heads.unmetered_a(metered.unmetered_a, estimated, self._usual.lately_out(now_ms))
        load_a = self._heads.load_a(current_a, unmetered_a)

        self._follow_slow_meters(metered)
        due = reporting & self._homes.due_to_report(metered, since_ms, now_ms)
        homes = samples_of_homes(current_a, metered.watts_per_a, cap_a, now_ms).select(due)
        changes = self._decide([homes, self._heads.samples(load_a, unmetered_a, now_ms)], now_ms)
        self._homes.command(self.dispatcher.caps_a(), metered, now_ms)
        moment = Moment(
            network=self.network,
            time_ms=now_ms,
            elapsed_ms=elapsed_ms,
            events=events,
            over_limit_a=np.maximum(load_a - self.dispatcher.limits_a(), 0),
            in_shadow=self._in_shadow,
            in_shortage=in_shortage,
            out=out,
            estimated=estimated,
            only_silent=~metered.under_idle_head & (metered.silent | metered.under_silent_head),
            limited=metered.limited,
            demand_a=np.maximum(demand_a, 0) * responding,
            cap_a=cap_a,
            watts_per_a=np.nan_to_num(metered.watts_per_a, nan=self.dispatcher.settings.voltage_v),
        )
        return moment, changes

    def memory(self, root: str, now_ms: int) -> tuple[bytes, Saved]:
        return self.dispatcher.memory(now_ms, root).encode(), self._usual.saved(root)

    def restore(self, control: bytes, usual: Saved, now_ms: int) -> None:
        """Raises InputError if the dispatcher's part cannot be read."""
        self._usual.restore(usual)
        self.dispatcher.restore(control, now_ms)
        self._take_caps_as_met()

    def _take_caps_as_met(self) -> None:
        self._homes = ModelledHomes(self.network, self.dispatcher.caps_a())

    def _follow_slow_meters(self, metered: Metered) -> None:
        before, self._slow = self._slow, self._homes.slow_gateways(metered)
        for gateway in before.keys() | self._slow.keys():
            self.dispatcher.set_slow_meters(gateway, self._slow.get(gateway))

    def _decide(self, readings: list[Samples], now_ms: int) -> list[CapChange]:
        for samples in readings:
            if len(samples.leg):
                self.dispatcher.observe_samples(samples, now_ms)
        decision = self.dispatcher.step(now_ms)
        for gateway, cap_set in decision.cap_sets.items():
            self.dispatcher.acknowledge(gateway, CapReport(*cap_set.rank))
        return decision.changes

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
