"""A season that is settled in memory: from a file of events, or from a replay."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.rewards.documents.statement import Part, Statement
from fairamp_backend.rewards.pricing.lines import Line, summarise
from fairamp_backend.rewards.pricing.performance import Performance, SeasonSums
from fairamp_backend.rewards.pricing.reward import Terms, reward
from fairamp_backend.rewards.pricing.tariff import Tariff


class EventPerformance(NamedTuple):
    """`customers` rises, and gives the place of each row of `performance` among the worksheet's customers."""

    name: str
    hours: float
    customers: Ints
    performance: Performance
    starts_ms: int | None = None


class Worksheet:
    """Every event concerns every customer. One with no row in it was asked for nothing, and gave nothing."""

    def __init__(
        self, tariff: Tariff, customers: Sequence[Customer], events: Sequence[EventPerformance]
    ) -> None:
        self.tariff, self.events = tariff, events
        terms = [Terms.of(customer) for customer in customers]
        offers_a = np.array([own.offer_a for own in terms])
        season_sums = SeasonSums(len(customers))
        for event in events:
            season_sums.add(event.customers, event.performance, offers_a[event.customers])
        self.lines: list[Line] = []
        hours = [event.hours for event in events]
        all_hours = math.fsum(hours)
        for index, customer in enumerate(customers):
            totals = replace(season_sums[index], all_hours=all_hours)
            owed = reward(tariff, [terms[index]], totals)
            self.lines.append(Line(customer.meter, "", (terms[index],), owed, owed.total, totals))
        self.summary = summarise(self.lines, hours, tariff)

    def statements(self, title: str, status: str, metered: bool) -> Iterator[Statement]:
        for index, line in enumerate(self.lines):
            parts = [_part(event, index, line.terms[0].offer_a) for event in self.events]
            yield Statement(title, status, self.tariff, line, parts, metered)


def _part(event: EventPerformance, customer: int, offer_a: float) -> Part:
    rows = np.arange(*event.customers.searchsorted([customer, customer + 1]))
    if len(rows):
        return Part(event.name, event.starts_ms, event.hours, offer_a, event.performance.select(rows))
    absent = Performance.nothing(np.array([event.hours]))
    return Part(event.name, event.starts_ms, event.hours, 0, absent)
