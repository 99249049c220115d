"""Alarm conditions about single meters, and about homes that may be dark unseen."""

from collections.abc import Iterator

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.publish.relays import meters_by_gateway
from fairamp_backend.curtailment.results import Condition, ConditionKind, Doubt, SubjectKind
from fairamp_backend.curtailment.topology.model import DEFAULT_RATING_A
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.curtailment.validate.history import BELIEVED, DOUBTS, History
from fairamp_backend.curtailment.validate.rules import FUSE_OVERLOAD
from fairamp_backend.foundation.arrays import Mask

# Past this many of a kind, one more line tells an operator nothing, and the step must stay short.
_MOST_OF_A_KIND = 1000
_NAMED_IN_ONE_ALARM = 5

_EXPLANATIONS = {
    Doubt.OVER_RATING: "read {current}, more than its service can carry; check the meter and rating_a",
    Doubt.POWER_DISAGREES: "read {current}, which does not fit its power; check its scaling and signs",
    Doubt.COUNTER_DISAGREES: "has an energy counter that does not run as its power says; check its scaling",
    Doubt.SPIKE: "read {current} once, and not again",
    Doubt.FROZEN: "repeats the same values while they should move; restart or replace it",
    Doubt.DIRECTION: "cannot be trusted to tell import from export; run `fairamp edge check` on its gateway",
    Doubt.BELOW_HOMES: "reads less than the homes below it; check its direction and scaling, and theirs",
    Doubt.OUT_OF_STEP: "did not fall as the homes below it did; check its scaling",
}


def recently_doubted(snapshot: Snapshot, history: History) -> Mask:
    """One bad reading must stay in view for long enough to be noticed."""
    return history.doubted_ms >= snapshot.now_ms - snapshot.settings.response_s * 1000


def of_meters(snapshot: Snapshot, history: History) -> Iterator[Condition]:
    network, demand = snapshot.network, snapshot.demand
    suspect = recently_doubted(snapshot, history) | (demand.reporting & ~demand.fresh)
    suspect &= history.doubt != BELIEVED
    for meter, leg in _by_meter(snapshot, suspect).items():
        yield _suspect(meter, history.doubt[leg], history.doubted_a[leg], "an estimate is used instead")
    large = np.isnan(network.rating_a) & (demand.seen_a > DEFAULT_RATING_A * FUSE_OVERLOAD)
    for meter in _by_meter(snapshot, large):
        detail = "it draws more than a home's service carries, and is believed; enter its rating_a"
        yield Condition(ConditionKind.RATING_UNKNOWN, meter, detail, SubjectKind.METER)


def of_heads(snapshot: Snapshot) -> Iterator[Condition]:
    heads = snapshot.heads
    if not heads.meters:
        return
    silent = (
        (heads.state.heard_ms < heads.fresh_since_ms(snapshot.settings, snapshot.now_ms))
        .reshape(-1, TOTAL)
        .all(axis=1)
    )
    for number in np.flatnonzero(silent).tolist():
        meter = heads.meters[number]
        detail = f'head meter "{meter}" is silent; control relies on the customers\' meters'
        node = snapshot.network.heads[meter].id
        yield Condition(ConditionKind.HEAD_METER_SILENT, node, detail, SubjectKind.NODE)
    doubt = np.where(recently_doubted(snapshot, heads.history), heads.history.doubt, heads.checks.doubt)
    cells = {heads.meters[cell // TOTAL]: cell for cell in (doubt != BELIEVED).nonzero()[0].tolist()}
    for meter, cell in cells.items():
        yield _suspect(
            meter, doubt[cell], heads.history.doubted_a[cell], "the homes' own sum is used instead"
        )


def of_dark_homes(snapshot: Snapshot) -> Iterator[Condition]:
    """A gateway that has died cannot close its relays, whatever becomes of its caps."""
    unseen = snapshot.state.relay_open & ~snapshot.demand.reporting
    if not unseen.any():
        return
    for gateway, meters in meters_by_gateway(snapshot.network, unseen).items():
        named = ", ".join(meters[:_NAMED_IN_ONE_ALARM]) + (
            ", ..." if len(meters) > _NAMED_IN_ONE_ALARM else ""
        )
        homes = "1 home was" if len(meters) == 1 else f"{len(meters)} homes were"
        detail = f"{homes} last known dark, and may still be: {named}. Send somebody."
        yield Condition(ConditionKind.LAST_KNOWN_DARK, gateway, detail, SubjectKind.GATEWAY)


def _suspect(meter: str, doubt: int, current_a: float, consequence: str) -> Condition:
    explanation = _EXPLANATIONS[DOUBTS[doubt]].format(current=f"{current_a:,.1f} A")
    detail = f'Meter "{meter}" {explanation}. While it is in doubt, {consequence}.'
    return Condition(ConditionKind.SUSPECT_METER, meter, detail, SubjectKind.METER)


def _by_meter(snapshot: Snapshot, legs: Mask) -> dict[str, int]:
    network = snapshot.network
    some = legs.nonzero()[0][:_MOST_OF_A_KIND].tolist()
    return {network.customers[network.legs.customer[leg]].meter: leg for leg in some}
