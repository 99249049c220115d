"""What an event or a standing limit would do, worked out without doing it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import share_among_lit, unresolved
from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A, Ceilings
from fairamp_backend.curtailment.allocate.rotation import disconnect
from fairamp_backend.curtailment.decide.budget import HomesByLimit, count_homes
from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.estimate.witnesses import Witnessed
from fairamp_backend.curtailment.limits.bounds import Baseline, Bounds, Limits, Shares
from fairamp_backend.curtailment.limits.budget import Budgets
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.publish.notices import legs_under
from fairamp_backend.curtailment.results import STAGES, ClassEffect, Preview
from fairamp_backend.curtailment.topology.model import PHASES, Limit
from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Mask


@dataclass(frozen=True)
class Previewer:
    """Homes that are capped now count with what they are known to want."""

    snapshot: Snapshot
    schedule: Schedule
    reserve: Reserve
    budgets: Budgets

    def event(self, event: Event, wall_ms: int, shares: Shares) -> Preview:
        """The event at its tightest, with the other limits in force when it starts."""
        snapshot, schedule, network = self.snapshot, self.schedule, self.snapshot.network
        event.check(network)
        time_ms = max(wall_ms, event.starts_ms)
        others = [other for other in schedule.placed() if other.id != event.id and other.active(time_ms)]
        ahead = [event.value_at(time_ms), *(step.value for step in event.steps if step.time_ms > time_ms)]
        values = [(other, other.value_at(time_ms)) for other in others]
        values += [(event, min(ahead)), (event, max(ahead))]
        baselines = {each.id: Baseline.of(each, snapshot) for each in (*others, event)} | schedule.baselines
        bounds = schedule.standing.with_events(network, values, baselines, shares)
        column = TOTAL if event.phase is None else PHASES.index(event.phase)
        return self._effect(bounds, legs_under(network, event), [network.tree.row[event.node]], column)

    def standing(self, limits: Mapping[str, tuple[Limit, ...]]) -> Preview:
        """These nodes' standing limits in place of their present ones, with the events that are running."""
        network, schedule = self.snapshot.network, self.schedule
        # A node that is not here is new, or another worker's, and has none of our homes.
        known = {node: each for node, each in limits.items() if node in network.nodes}
        standing = Bounds.standing(network, replaced=known)
        bounds = standing.with_events(network, schedule.active, schedule.baselines, schedule.shares)
        marked = np.zeros((len(network.tree), COLUMNS), dtype=bool)
        marked[[network.tree.row[node] for node in known]] = True
        rows = network.tree.topmost(network.tree.row[node] for node in known)
        return self._effect(bounds, network.legs_under(marked), rows, TOTAL)

    def _effect(self, bounds: Bounds, under: Mask, rows: list[int], column: int) -> Preview:
        snapshot = self.snapshot
        network, state, settings = snapshot.network, snapshot.state, snapshot.settings
        tree, legs = network.tree, network.legs
        limits = Limits(bounds, snapshot)
        load_a = snapshot.leg_wanted_a * snapshot.demand.fresh
        firm_room_a = limits.limit_a - Witnessed(snapshot).beyond_caps_a
        dark_cause = disconnect(tree, legs, load_a, firm_room_a, np.round(state.dark_s / settings.turn_s))
        room_a = (
            self.reserve.aim_a(limits.limit_a, limits.shed_a(), settings.margin)
            - snapshot.unseen_a
            - snapshot.unmetered_a
        )
        ceilings = Ceilings(tree, legs, state.reference_a, settings.volunteers_under_ceiling)
        caps = share_among_lit(ceilings, load_a, room_a, dark_cause)

        capped = under & (caps.cap_a < np.inf)
        reduced_a = np.maximum(load_a - caps.cap_a, 0) * under
        unresolved_a = unresolved(tree, legs, load_a, limits.limit_a)[rows]
        dark = HomesByLimit.by_cause(network, limits, dark_cause)
        unapproved = self.budgets.quotas(network, limits.limit_a, count_homes(network, dark), {})

        def homes(chosen: Mask) -> int:
            return int(network.any_leg(chosen & under).sum())

        def effect(members: Mask) -> ClassEffect:
            return ClassEffect(
                homes=homes(members),
                capped=homes(members & capped),
                reduced=homes(members & (reduced_a > TOLERANCE_A)),
                dark=homes(members & (dark_cause >= 0)),
                reduced_a=_amount(reduced_a[members].sum()),
            )

        return Preview(
            load_a=_amount(snapshot.wanted_a[rows, column].sum()),
            reduced_a=_amount(reduced_a.sum()),
            reduced_kw=_amount((snapshot.below(reduced_a) * snapshot.watts_per_a)[rows, TOTAL].sum() / 1000),
            unresolved_a=_amount(max(unresolved_a[:, :TOTAL].sum(), unresolved_a[:, TOTAL].sum())),
            stage=STAGES[caps.stage[caps.cause[capped]].max()] if capped.any() else None,
            silent=homes(~snapshot.demand.fresh),
            classes={name: effect(legs.customer_class == kind) for kind, name in enumerate(CLASSES)},
            needs_approval=any(network.whole_homes(under)[dark.legs[limit]].any() for limit in unapproved),
        )


def _amount(value: float) -> float:
    """To a milliampere or a watt, as every other view."""
    return round(float(value), 3)
