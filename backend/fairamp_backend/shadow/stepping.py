"""One worker's shadow model, kept in step with its assignment and fed from real control's last look."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.allocate import sharing
from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve, demand_curves
from fairamp_backend.curtailment.allocate.reservations import Situation
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Shares
from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.metered import Meters
from fairamp_backend.curtailment.shadow.model import ShadowModel
from fairamp_backend.curtailment.shadow.reach import part_in_shadow
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.shadow.trees import TreeState, decode_memory
from fairamp_shared.errors import InputError

log = logging.getLogger(__name__)

_STEPS_BETWEEN_SAVES = 6
# Copying memory holds the interpreter's lock, so a large network is saved a part at a time.
_METERS_SAVED_AT_A_TIME = 100_000


@dataclass(frozen=True)
class Inputs:
    """`memories` are those that were asked for, and `curves` those of every worker's trees."""

    now_ms: int
    assignment: Assignment
    snapshot: Snapshot
    paused_until_ms: int
    memories: Mapping[str, bytes | None]
    curves: Mapping[str, DemandCurve]


@dataclass(frozen=True)
class Outcome:
    totals: list[tuple[str | None, str | None, Totals]]
    changes: list[CapChange]
    trees: dict[str, TreeState]
    # Roots whose stored memory has yet to be read.
    unread: frozenset[str]
    views: Views
    situation: Situation | None


class Stepper:
    """One thread at a time may use it."""

    def __init__(self, settings: ControlSettings) -> None:
        self._model = ShadowModel(settings)
        self._followed = Assignment()
        self._meters = Meters(self._model.network, self._model.network)
        self._paused_until_ms = 0
        self._baselines: dict[str, list[float] | None] = {}
        self._own_curves: dict[str, DemandCurve] = {}
        self._steps = 0
        # By root, once its stored memory has been read: the step at which it was last saved.
        self._saved: dict[str, int] = {}

    def step(self, inputs: Inputs) -> Outcome:
        model, now_ms = self._model, inputs.now_ms
        self._steps += 1
        self._follow(inputs)
        roots = self._restore(inputs)
        situation = self._situation(inputs)
        model.dispatcher.set_system_shares({} if situation is None else self._shares(situation))
        moment, changes = model.step(self._meters.read(inputs.snapshot), now_ms)
        self._own_curves = {} if situation is None else demand_curves(model.dispatcher.demand(now_ms))
        memories = {root: model.memory(root, now_ms) for root in self._due()}
        return Outcome(
            totals=list(moment.totals()),
            changes=changes,
            trees={
                root: TreeState(now_ms, present, self._own_curves.get(root), memories.get(root))
                for root, present in moment.present().items()
            },
            unread=roots - self._saved.keys(),
            views=model.dispatcher.views(),
            situation=situation,
        )

    def _follow(self, inputs: Inputs) -> None:
        before, self._followed = self._followed, inputs.assignment
        whole, shadow = inputs.assignment.territory.network, inputs.assignment.shadow
        if whole is not before.territory.network or shadow.nodes != before.shadow.nodes:
            part = part_in_shadow(whole, shadow.nodes)
            self._model.set_network(part, shadow.nodes)
            self._meters = Meters(whole, part)
        self._model.set_events([each for each in inputs.assignment.shadow_events if each.node in shadow])
        if inputs.paused_until_ms < self._paused_until_ms:
            self._model.dispatcher.resume_limits()
        if inputs.paused_until_ms != self._paused_until_ms and inputs.paused_until_ms > inputs.now_ms:
            self._model.dispatcher.release_all(inputs.now_ms, inputs.paused_until_ms - inputs.now_ms)
        self._paused_until_ms = inputs.paused_until_ms

    def _restore(self, inputs: Inputs) -> frozenset[str]:
        """Returns the roots of the model's trees."""
        roots = frozenset(node.id for node in self._model.network.nodes.values() if node.parent is None)
        self._saved = {root: step for root, step in self._saved.items() if root in roots}
        for root in (roots & inputs.memories.keys()) - self._saved.keys():
            self._saved[root] = self._steps
            if (memory := inputs.memories[root]) is not None:
                try:
                    self._model.restore(*decode_memory(memory), inputs.now_ms)
                except InputError as error:
                    log.warning("the shadow of %s starts afresh: %s", root, error)
        return roots

    def _due(self) -> list[str]:
        network, due, meters = self._model.network, [], 0
        for root in sorted(self._saved, key=self._saved.__getitem__):
            if self._steps - self._saved[root] >= _STEPS_BETWEEN_SAVES and meters < _METERS_SAVED_AT_A_TIME:
                self._saved[root] = self._steps
                meters += int(network.homes_by_row[network.tree.row[root]])
                due.append(root)
        return due

    def _situation(self, inputs: Inputs) -> Situation | None:
        """None unless events on the whole system have to be divided among workers."""
        lease = inputs.assignment.lease
        if len(lease.workers) < 2 or not lease.roots or None not in inputs.assignment.shadow:
            return None
        own = {root: self._own_curves.get(root) or DemandCurve.unknown() for root in lease.roots}
        return Situation({**inputs.curves, **own}, lease.roots, {}, inputs.now_ms)

    def _shares(self, situation: Situation) -> Shares:
        """Each worker divides alike, from the same curves. Nothing real can overload, so none reserves."""
        curves, now_ms = list(situation.curves.values()), situation.now_ms
        events = [each for each in self._followed.shadow_events if each.node is None and each.active(now_ms)]
        self._baselines = {
            each.id: self._baselines.get(each.id) or sharing.system_baseline(curves, each.unit)
            for each in events
        }
        shares = {}
        for event in events:
            limit = sharing.system_limit(event, event.value_at(now_ms), self._baselines[event.id])
            own = sharing.split(curves, limit, event.unit).fractions[situation.own].sum(axis=0)
            l1, l2, l3, total = np.multiply(limit, own, out=limit, where=limit < np.inf).tolist()
            shares[event.id] = (l1, l2, l3, total)
        return shares
