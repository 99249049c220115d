"""What one event withheld and cost, by node and class, as its season was last worked out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.registry.schema import placements
from fairamp_backend.rewards.ledger.results import all_lines, standing_settlements
from fairamp_backend.rewards.measuring.measurements import load_sums
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.performance import ESTIMATED, INCOMPLETE, Performance, Remark
from fairamp_backend.rewards.pricing.reward import exact, rounded
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind
from fairamp_backend.rewards.schema import measurements

_COST_BASES = {
    TariffKind.PER_KWH: "The energy withheld, at the season's price. Readiness is paid apart from events.",
    TariffKind.PUBLISHED: (
        "This event's share, by ampere-hours given up, of each account's reward for participation in the "
        "season. It changes with the season's other events. Readiness is paid apart from events."
    ),
}


class EventGroup(NamedTuple):
    """The homes of one class on one node when the event started. The last three count homes."""

    node: str
    customer_class: CustomerClass
    homes: int
    reducing: int
    withheld_kwh: float
    reduced_ah: float
    cost: Decimal
    estimated: int
    incomplete: int
    awaited: int


class EventResult(NamedTuple):
    season: str
    currency: str
    settlement: int
    posted: bool
    groups: list[EventGroup]
    cost_basis: str


def event_result(db: Connection, event_id: str) -> EventResult | None:
    """None until a preview covers it. A meter that nobody held is left out."""
    query = select(measurements).where(measurements.c.event == event_id).order_by(measurements.c.id)
    stored = db.execute(query).all()
    for season, settlement in standing_settlements(db):
        if parts := [row for row in stored if row.id in (settlement.measurements or ())]:
            sums = load_sums(db, [row.id for row in parts])
            groups = _groups(db, settlement.id, season.tariff, sums, parts[0].starts_ms)
            tariff, posted = season.tariff, settlement.posted_ms is not None
            basis = _COST_BASES[tariff.kind]
            return EventResult(season.name, tariff.currency, settlement.id, posted, list(groups), basis)
    return None


def _groups(
    db: Connection, settlement: int, tariff: Tariff, sums: dict[str, tuple[float | None, ...]], at_ms: int
) -> Iterator[EventGroup]:
    place = placements.c
    placed = db.execute(select(place.meter, place.node).where(place.from_ms <= at_ms, place.until_ms > at_ms))
    node_of = {meter: node for meter, node in placed if meter in sums}
    members: dict[tuple[str, CustomerClass], list[tuple[str, float]]] = defaultdict(list)
    for line in all_lines(db, settlement):
        for meter, terms in line.terms_by_meter:
            if meter in node_of and (terms.from_ms or 0) <= at_ms < (terms.until_ms or 0):
                members[node_of[meter], terms.customer_class].append((meter, _price_per_ah(line)))
    for (node, kind), own in sorted(members.items()):
        performance = Performance.from_rows([sums[meter] for meter, _ in own])
        if (performance.remarks & Remark.NOT_CONCERNED.value == 0).any():
            yield _group(node, kind, performance, [price for _, price in own], tariff)


def _price_per_ah(line: Line) -> float:
    reduced_ah = line.totals.reduced_ah
    return float(line.reward.participation) / reduced_ah if reduced_ah > 0 else 0.0


def _group(
    node: str, kind: CustomerClass, performance: Performance, prices_per_ah: Sequence[float], tariff: Tariff
) -> EventGroup:
    def homes_with(remarks: Remark) -> int:
        return int(np.count_nonzero(performance.remarks & remarks.value))

    reduced_ah = performance.reduced_a * performance.hours
    withheld_kwh = round(float(performance.withheld_kwh.sum()), 3)
    cost = exact(float(reduced_ah @ np.array(prices_per_ah)))
    if tariff.kind is TariffKind.PER_KWH:
        cost = exact(withheld_kwh) * tariff.price_per_kwh
    return EventGroup(
        node=node,
        customer_class=kind,
        homes=len(reduced_ah) - homes_with(Remark.NOT_CONCERNED),
        reducing=int(np.count_nonzero(reduced_ah)),
        withheld_kwh=withheld_kwh,
        reduced_ah=round(float(reduced_ah.sum()), 3),
        cost=rounded(cost, tariff),
        estimated=homes_with(ESTIMATED),
        incomplete=homes_with(INCOMPLETE),
        awaited=homes_with(Remark.INTERVALS_AWAITED),
    )
