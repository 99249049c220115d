"""What the controller knows of a network, kept up to date from readings and across changes to the network."""

import numpy as np

from fairamp_backend.curtailment.estimate.demand import estimate
from fairamp_backend.curtailment.estimate.drift import with_drift
from fairamp_backend.curtailment.estimate.heads import Heads
from fairamp_backend.curtailment.estimate.recording import record
from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.slow_meters import with_slow_meters
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.measure.periods import (
    LONGEST_PERIOD_S,
    PERIODS_TO_SILENCE,
    learn_period,
    silent_after_ms,
)
from fairamp_backend.curtailment.measure.readings import Inbox, Samples
from fairamp_backend.curtailment.memory.state import LegState
from fairamp_backend.curtailment.results import SuspectReading
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.curtailment.topology.numbering import NEW, former_legs
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.curtailment.validate.history import DOUBTS, History
from fairamp_backend.curtailment.validate.rules import LARGEST_SERVICE_A
from fairamp_backend.curtailment.validate.validation import Suspects, validate
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import SlowMeters

_SHOWN_PERIODS_EVERY_MS = 10_000


class Estimator:
    """A leg is awaited from when it joins, as all do at a start, until it reports or counts as silent."""

    def __init__(self, settings: ControlSettings) -> None:
        self._settings = settings
        self.network = Network()
        self.state = LegState.blank(0)
        self.history = History.blank(0)
        self.heads = Heads(self.network)
        self.reserve = Reserve(self.network.tree)
        self.inbox = Inbox(settings.silent_after_s * 1000, settings.voltage_v)
        self._periods_s: dict[str, float] = {}
        # Of the gateways that have said whether their meters are slow.
        self._slow: dict[str, SlowMeters | None] = {}
        self._shown_periods_s: dict[str, float] = {}
        self._shown_periods_ms = -np.inf
        # Asked of every gateway each few seconds, and so worked out when a period changes.
        self._silent_after_ms: dict[str, float] = {}
        self._periods_changed = False
        self._suspects: dict[tuple[str, int], SuspectReading] = {}

    def set_network(self, network: Network) -> list[Customer]:
        """Returns the customers who leave with a cap."""
        old = self.network
        former = former_legs(network, old)
        leaving = old.whole_homes(self.state.capped) & ~old.whole_homes(former[former != NEW])
        state, history = self.state.renumbered(former), self.history.renumbered(former)
        heads = Heads(network)
        heads.carry_over(self.heads)
        leg_counts = np.concatenate((np.diff(network.first_leg), np.full(len(heads.meters), TOTAL)))
        head_numbers = {meter: len(network.index) + number for meter, number in heads.index.items()}
        self.inbox.set_meters(network.index, leg_counts, head_numbers)
        self.network, self.state, self.history, self.heads = network, state, history, heads
        self.reserve = Reserve(network.tree, self.reserve)
        self._periods_changed = True
        return old.customers_of(leaving)

    def edit_network(self, network: Network) -> None:
        """For one whose legs are numbered as before."""
        old, self.network = self.network, network
        self._periods_changed |= network.leg_gateway is not old.leg_gateway
        if network.legs.slot is not old.legs.slot and network.heads:
            heads, self.heads = self.heads, Heads(network)
            self.heads.carry_over(heads)

    def set_reporting_period(self, gateway: str, period_s: float) -> None:
        period_s = min(period_s, LONGEST_PERIOD_S)
        if self._periods_s.get(gateway) != period_s:
            self._periods_s[gateway] = period_s
            self._follow_period(gateway)

    def set_slow_meters(self, gateway: str, slow: SlowMeters | None) -> None:
        if gateway not in self._slow or slow != self._slow[gateway]:
            self._slow[gateway] = slow
            self._follow_period(gateway)

    def restate_periods(self) -> None:
        """What gateways have said outranks restored memory."""
        self._periods_changed = True

    def silent_after_ms(self, gateway: str) -> float:
        return self._silent_after_ms.get(gateway) or self._settings.silent_after_s * 1000

    def record(self, samples: Samples, now_ms: float) -> None:
        """Validate the samples that are recent and newer than what is known, and take them in."""
        self._apply_periods()
        state = self.state
        of_heads = samples.leg >= len(self.network.legs)
        if of_heads.any():
            self._mark(self.heads.record(samples.select(of_heads), self._settings, now_ms))
            samples = samples.select(~of_heads)
        recent = samples.time_ms >= now_ms - silent_after_ms(state.period_s[samples.leg], self._settings)
        state.heard[samples.leg[recent]] = True
        usable = recent & (samples.time_ms > state.heard_ms[samples.leg])
        if not usable.all():
            samples = samples.select(usable)
        rating_a = self.network.rating_a[samples.leg]
        verdict = validate(self.history, samples, np.where(np.isnan(rating_a), LARGEST_SERVICE_A, rating_a))
        self._mark(verdict.suspects)
        learn_period(state, samples.leg, samples.time_ms)
        record(state, samples, verdict)

    def take_readings(self, now_ms: float) -> Mask | None:
        """Returns the legs whose caps were adopted, if there can be any."""
        self._apply_periods()
        if (samples := self.inbox.take()) is not None:
            self.record(samples, now_ms)
        state = self.state
        if not state.awaited.any():
            return None
        np.minimum(state.joined_ms, now_ms, out=state.joined_ms)
        arrived = state.awaited & state.heard
        overdue = state.joined_ms <= now_ms - silent_after_ms(state.period_s, self._settings)
        state.awaited &= ~arrived & ~overdue
        return self._adopt(arrived, now_ms)

    def take_suspects(self) -> list[SuspectReading]:
        """Their times are on the loop's clock."""
        suspects, self._suspects = self._suspects, {}
        return list(suspects.values())

    def look(self, acknowledged: Mask, now_ms: float) -> Snapshot:
        demand = estimate(self.network.legs, self.state, acknowledged, self._settings, now_ms)
        if self.state.slow.any():
            demand = with_slow_meters(demand, self.network, self.state, now_ms)
            demand = with_drift(demand, self.network, self.state, self.heads, self._settings, now_ms)
        return Snapshot(self.network, self._settings, self.state, self.heads, demand, now_ms)

    def follow(self, snapshot: Snapshot) -> None:
        """Once a step, before anything is decided."""
        if self.heads.meters:
            self.heads.compare(snapshot.homes_below_heads(), self._settings, snapshot.now_ms)
        self.reserve.follow(snapshot)
        if snapshot.now_ms >= self._shown_periods_ms + _SHOWN_PERIODS_EVERY_MS:
            self._shown_periods_ms = snapshot.now_ms
            self._note_shown_periods()

    def awaited_gateways(self) -> set[str]:
        if not self.state.awaited.any():
            return set()
        numbers = np.bincount(self.network.leg_gateway[self.state.awaited]).nonzero()[0]
        return {self.network.gateways[number] for number in numbers.tolist()}

    def _follow_period(self, gateway: str) -> None:
        self._note_silence(gateway)
        self.inbox.oldest_ms = max(self.inbox.oldest_ms, self.silent_after_ms(gateway))
        self._periods_changed = True

    def _note_silence(self, gateway: str) -> None:
        """By the period that it states, or else by the one that its meters have shown."""
        period_s = self._periods_s.get(gateway) or self._shown_periods_s.get(gateway, 0)
        if slow := self._slow.get(gateway):
            period_s = slow.report_s
        self._silent_after_ms[gateway] = (
            max(period_s * PERIODS_TO_SILENCE, self._settings.silent_after_s) * 1000
        )

    def _apply_periods(self) -> None:
        if not self._periods_changed:
            return
        self._periods_changed = False
        # Until a gateway has spoken, its meters are as slow as the saved memory says.
        said_s = {name: each.command_s if each else 0.0 for name, each in self._slow.items()}
        command_s = np.array([said_s.get(name) for name in self.network.gateways], dtype=float)
        command_s = command_s[self.network.leg_gateway]
        self.state.command_s = np.where(np.isnan(command_s), self.state.command_s, command_s)
        periods_s = self._periods_s | {name: each.report_s for name, each in self._slow.items() if each}
        by_gateway = np.array([periods_s.get(name) for name in self.network.gateways], dtype=float)
        stated_s = by_gateway[self.network.leg_gateway]
        self.state.period_stated = ~np.isnan(stated_s)
        np.copyto(self.state.period_s, stated_s, where=self.state.period_stated)
        of_heads_s = [self._periods_s.get(str(node.head_gateway), 0) for node in self.network.heads.values()]
        self.heads.state.period_s = np.array(of_heads_s, dtype=float).repeat(TOTAL)
        longest_s = max([self.state.period_s.max(initial=0), *of_heads_s])
        self.inbox.oldest_ms = float(silent_after_ms(np.array(longest_s), self._settings))

    def _note_shown_periods(self) -> None:
        longest_s = np.zeros(len(self.network.gateways))
        unstated = ~self.state.period_stated
        np.maximum.at(longest_s, self.network.leg_gateway[unstated], self.state.period_s[unstated])
        before = self._shown_periods_s
        self._shown_periods_s = dict(zip(self.network.gateways, longest_s.tolist(), strict=True))
        for gateway, _ in before.items() ^ self._shown_periods_s.items():
            self._note_silence(gateway)

    def _mark(self, suspects: Suspects) -> None:
        legs = self.network.legs
        for leg, time_ms, doubt in zip(*(column.tolist() for column in suspects), strict=True):
            if leg < len(legs):
                meter = self.network.customers[legs.customer[leg]].meter
            else:
                meter = self.heads.meters[(leg - len(legs)) // TOTAL]
            self._suspects[meter, time_ms] = SuspectReading(meter, round(time_ms), DOUBTS[doubt])

    def _adopt(self, arrived: Mask, now_ms: float) -> Mask:
        """A cap that is in force but not remembered is kept until it is known to be needless."""
        state, legs = self.state, self.network.legs
        silent_ms = self._settings.silent_after_s * 1000
        just_lifted = state.changed_ms > now_ms - silent_ms
        forgotten = ~state.capped & (state.shown_cap_a < np.inf) & ~just_lifted
        adopted: Mask = arrived & forgotten & (legs.customer_class != PROTECTED)
        shown_a = state.shown_cap_a[adopted]
        state.cap_a[adopted] = np.maximum(shown_a, legs.floor_a[adopted]) * (shown_a > 0)
        state.reference_a[adopted] = shown_a + legs.offer_a[adopted]
        # Dated ahead, so that none is raised on a load that is only partly known.
        state.changed_ms[adopted] = now_ms + (silent_ms if state.awaited.any() else 0)
        state.orphaned[adopted] = True
        return adopted
