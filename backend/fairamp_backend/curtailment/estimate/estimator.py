"""What the loop knows of a network, kept up to date from readings and across changes to the network."""

import numpy as np

from fairamp_backend.curtailment.estimate import demand
from fairamp_backend.curtailment.estimate.heads import Heads
from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.measure.readings import Inbox, Samples
from fairamp_backend.curtailment.memory.state import NEVER, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Mask


class Estimator:
    """A leg is `awaited` from when it joins, as all do at a start, until it reports or counts as silent."""

    def __init__(self, settings: ControlSettings) -> None:
        self._settings = settings
        self._silent_after_ms = settings.silent_after_s * 1000
        self.network = Network()
        self.state = LegState.blank(0)
        self.heads = Heads(self.network)
        self.reserve = Reserve(self.network.tree)
        self.inbox = Inbox(self._silent_after_ms, settings.voltage_v)
        self.awaited: Mask | None = None

    def set_network(self, network: Network) -> None:
        old, state, heads = self.network, LegState.blank(len(network.legs)), Heads(network)
        state.copy_from(self.state, *network.matching_legs(list(old.index), np.diff(old.first_leg)))
        heads.carry_over(self.heads)
        leg_counts = np.concatenate((np.diff(network.first_leg), np.full(len(heads.meters), TOTAL)))
        self.inbox.set_meters([*network.index, *heads.meters], leg_counts)
        self.network, self.state, self.heads = network, state, heads
        self.reserve = Reserve(network.tree, self.reserve)
        self.awaited = state.awaited_until_ms > NEVER

    def record(self, samples: Samples) -> None:
        customers = samples.leg < len(self.network.legs)
        if not customers.all():
            self.heads.record(samples.select(~customers))
            samples = samples.select(customers)
        demand.record(self.state, samples)

    def take_readings(self, now_ms: float) -> Mask | None:
        """Returns the legs whose caps were adopted, if there can be any."""
        if (samples := self.inbox.take()) is not None:
            self.record(samples)
        if self.awaited is None:
            return None
        until_ms = self.state.awaited_until_ms
        until_ms[until_ms == np.inf] = now_ms + self._silent_after_ms
        arrived = self.awaited & (self.state.heard > 0)
        until_ms[arrived | (until_ms <= now_ms)] = NEVER
        self.awaited = until_ms > NEVER if until_ms.max(initial=NEVER) > NEVER else None
        return self._adopt(arrived, now_ms)

    def look(self, acknowledged: Mask, now_ms: float) -> Snapshot:
        expected = demand.estimate(self.network.legs, self.state, acknowledged, self._settings, now_ms)
        return Snapshot(self.network, self._settings, self.state, self.heads, expected, now_ms)

    def awaited_gateways(self) -> set[str]:
        if self.awaited is None:
            return set()
        numbers = np.unique(self.network.leg_gateway[self.awaited])
        return {self.network.gateways[number] for number in numbers.tolist()}

    def _adopt(self, arrived: Mask, now_ms: float) -> Mask:
        """A cap that is in force but not remembered is kept until it is known to be needless."""
        state, legs = self.state, self.network.legs
        just_lifted = state.changed_ms > now_ms - self._silent_after_ms
        forgotten = (state.cap_a == np.inf) & (state.shown_cap_a < np.inf) & ~just_lifted
        adopted: Mask = arrived & forgotten & (legs.customer_class != PROTECTED)
        shown_a = state.shown_cap_a[adopted]
        state.cap_a[adopted] = np.maximum(shown_a, legs.floor_a[adopted]) * (shown_a > 0)
        state.reference_a[adopted] = shown_a + legs.offer_a[adopted]
        # Dated ahead, so that none is loosened on a load that is only partly known.
        state.changed_ms[adopted] = now_ms + (0 if self.awaited is None else self._silent_after_ms)
        state.orphaned[adopted] = 1
        return adopted
