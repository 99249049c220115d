"""What an event would do, worked out without doing it."""

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import share_among_lit, unresolved
from fairamp_backend.curtailment.allocate.ceilings import TOLERANCE_A, Ceilings
from fairamp_backend.curtailment.allocate.rotation import disconnect
from fairamp_backend.curtailment.estimate.reserve import Reserve
from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Baseline, Limits
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.publish.notices import legs_under
from fairamp_backend.curtailment.results import STAGES, ClassEffect, Preview
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.foundation.arrays import Mask


def preview(event: Event, snapshot: Snapshot, schedule: Schedule, reserve: Reserve, wall_ms: int) -> Preview:
    """The event at its tightest. Homes that are capped now count with what they are known to want."""
    network, state, demand, settings = snapshot.network, snapshot.state, snapshot.demand, snapshot.settings
    tree, legs = network.tree, network.legs
    event.check(network)
    limit_a = _limits(event, snapshot, schedule, max(wall_ms, event.starts_ms)).limit_a
    load_a = snapshot.leg_wanted_a * demand.fresh
    beyond_a = snapshot.below(demand.load_a * ~demand.fresh) + snapshot.unmetered_a
    firm_a = limit_a - beyond_a + snapshot.below(demand.passing_a * ~demand.fresh)
    dark_cause = disconnect(tree, legs, load_a, firm_a, np.round(state.dark_s / settings.turn_s))
    ceilings = Ceilings(tree, legs, state.reference_a, settings.volunteers_under_ceiling)
    caps = share_among_lit(ceilings, load_a, reserve.aim_a(limit_a, settings.margin) - beyond_a, dark_cause)

    under = legs_under(network, event)
    capped = under & (caps.cap_a < np.inf)
    reduced_a = np.maximum(load_a - caps.cap_a, 0) * under
    row = tree.row[event.node]
    unresolved_a = unresolved(tree, legs, load_a, limit_a)[row]

    def homes(chosen: Mask) -> int:
        return int(network.any_leg(chosen & under).sum())

    def effect(members: Mask) -> ClassEffect:
        return ClassEffect(
            homes=homes(members),
            capped=homes(members & capped),
            reduced=homes(members & (reduced_a > TOLERANCE_A)),
            dark=homes(members & (dark_cause >= 0)),
            reduced_a=float(reduced_a[members].sum()),
        )

    return Preview(
        load_a=float(snapshot.wanted_a[row, TOTAL if event.phase is None else PHASES.index(event.phase)]),
        reduced_a=float(reduced_a.sum()),
        reduced_kw=float(reduced_a.sum() * snapshot.watts_per_a[row, TOTAL] / 1000),
        unresolved_a=float(max(unresolved_a[:TOTAL].sum(), unresolved_a[TOTAL])),
        stage=STAGES[caps.stage[caps.cause[capped]].max()] if capped.any() else None,
        silent=homes(~demand.fresh),
        classes={name: effect(legs.customer_class == kind) for kind, name in enumerate(CLASSES)},
    )


def _limits(event: Event, snapshot: Snapshot, schedule: Schedule, time_ms: int) -> Limits:
    others = [other for other in schedule.placed() if other.id != event.id and other.active(time_ms)]
    values = [(other, other.value_at(time_ms)) for other in others]
    ahead = [event.value_at(time_ms), *(step.value for step in event.steps if step.time_ms > time_ms)]
    values += [(event, value) for value in (min(ahead), max(ahead))]
    baselines = {other.id: Baseline.of(other, snapshot) for other in (*others, event)} | schedule.baselines
    return Limits(schedule.standing.with_events(snapshot.network, values, baselines), snapshot)
