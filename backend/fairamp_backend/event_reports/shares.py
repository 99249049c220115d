"""An event's burden, cuts and cost, added up by class and by area."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.event_reports.burdens import Burden
from fairamp_backend.event_reports.cuts import CutTotals
from fairamp_backend.event_reports.model import ReportShare
from fairamp_backend.event_reports.records import Records
from fairamp_backend.rewards.ledger.event_results import EventGroup

# The figures of fewer homes than this would tell of the people in them.
FEWEST_HOMES = 5


@dataclass
class _Homes:
    burdens: list[Burden] = field(default_factory=list)
    cuts: list[CutTotals] = field(default_factory=list)
    metered: list[EventGroup] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(each.homes for each in self.burdens or self.metered)

    def take_in(self, other: "_Homes") -> None:
        self.burdens += other.burdens
        self.cuts += other.cuts
        self.metered += other.metered


def all_homes(records: Records) -> ReportShare | None:
    groups = _grouped(records, lambda _node, _kind: "")
    return _share(None, groups[""], records) if groups else None


def by_class(records: Records) -> list[ReportShare]:
    groups = _grouped(records, lambda _node, kind: kind)
    return [_share(kind.value, groups[kind], records) for kind in CustomerClass if kind in groups]


def by_area(records: Records) -> list[ReportShare]:
    """Small areas are pooled, with the next smallest if need be, since the total would give them away."""
    groups = _grouped(records, lambda node, _kind: records.areas.of(node))
    pool = _Homes()
    for area in sorted(groups, key=lambda area: (groups[area].count, area)):
        if groups[area].count < FEWEST_HOMES or 0 < pool.count < FEWEST_HOMES:
            pool.take_in(groups.pop(area))
    shares = [_share(area, groups[area], records) for area in sorted(groups)]
    return shares if pool == _Homes() else [*shares, _share(None, pool, records)]


def _grouped(records: Records, key: Callable[[str, CustomerClass], str]) -> dict[str, _Homes]:
    groups: dict[str, _Homes] = defaultdict(_Homes)
    for burden in records.burdens:
        if burden.customer_class is not None:
            groups[key(burden.area, burden.customer_class)].burdens.append(burden)
    for cuts in records.counts.cuts:
        groups[key(cuts.area, cuts.customer_class)].cuts.append(cuts)
    for group in records.result.groups if records.result else ():
        groups[key(group.node, group.customer_class)].metered.append(group)
    return dict(groups)


def _share(name: str | None, homes: _Homes, records: Records) -> ReportShare:
    def minutes(length_ms: int) -> float:
        return round(length_ms / 60_000, 2)

    burdens, cuts, is_metered = homes.burdens, homes.cuts, records.result is not None

    def if_recorded(amount: float) -> float | None:
        """An event of a release that kept no such record has only what rewards measured."""
        return round(amount, 3) if records.burdens or records.counts.cuts else None

    def count(number: int) -> int | None:
        return None if if_recorded(number) is None else number

    return ReportShare(
        name=name,
        homes=homes.count,
        homes_capped=count(sum(each.homes_capped for each in burdens)),
        capped_hours=if_recorded(sum(each.capped_hours for each in burdens)),
        withheld_kwh=if_recorded(sum(each.withheld_kwh for each in burdens)),
        homes_cut=count(sum(each.homes for each in cuts)),
        cuts=count(sum(each.cuts for each in cuts)),
        cuts_in_rotation=count(sum(each.in_rotation for each in cuts)),
        cuts_unended=count(sum(each.unended for each in cuts)),
        dark_minutes=if_recorded(minutes(sum(each.dark_ms for each in cuts))),
        longest_cut_minutes=if_recorded(minutes(max((each.longest_ms for each in cuts), default=0))),
        worst_home_dark_minutes=if_recorded(minutes(max((each.most_ms for each in cuts), default=0))),
        metered_kwh=round(sum(each.withheld_kwh for each in homes.metered), 3) if is_metered else None,
        cost=sum((each.cost for each in homes.metered), Decimal(0)) if is_metered else None,
    )
