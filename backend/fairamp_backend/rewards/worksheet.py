"""A season that is settled in memory: from a file of events, or from a replay."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.rewards.lines import Line, summarise
from fairamp_backend.rewards.reward import Terms, reward
from fairamp_backend.rewards.statement import Part, Statement
from fairamp_backend.rewards.tally import Shares, Tallies
from fairamp_backend.rewards.tariff import Tariff


class EventShares(NamedTuple):
    """`customers` rises, and gives the place of each row of `shares` among the worksheet's customers."""

    name: str
    hours: float
    customers: Ints
    shares: Shares
    starts_ms: int | None = None


class Worksheet:
    """Every event concerns every customer. One with no row in it was asked for nothing, and gave nothing."""

    def __init__(self, tariff: Tariff, customers: Sequence[Customer], events: Sequence[EventShares]) -> None:
        self.tariff, self.events = tariff, events
        terms = [Terms.of(customer) for customer in customers]
        offers_a, tallies = np.array([own.offer_a for own in terms]), Tallies(len(customers))
        for event in events:
            tallies.add(event.customers, event.shares, offers_a[event.customers])
        hours, self.lines = [event.hours for event in events], list[Line]()
        all_hours = math.fsum(hours)
        for index, customer in enumerate(customers):
            tally = replace(tallies[index], all_hours=all_hours)
            owed = reward(tariff, [terms[index]], tally)
            self.lines.append(Line(customer.meter, "", (terms[index],), tally, owed, owed.total))
        self.summary = summarise(self.lines, hours, tariff)

    def statements(self, title: str, status: str, metered: bool) -> Iterator[Statement]:
        for index, line in enumerate(self.lines):
            parts = [_part(event, index, line.terms[0].offer_a) for event in self.events]
            yield Statement(title, status, self.tariff, line, parts, metered)


def _part(event: EventShares, customer: int, offer_a: float) -> Part:
    rows = np.arange(*event.customers.searchsorted([customer, customer + 1]))
    if len(rows):
        return Part(event.name, event.starts_ms, event.hours, offer_a, event.shares.select(rows))
    absent = Shares.from_rows([(event.hours, 0, 0, 0, 0, None, 0)])
    return Part(event.name, event.starts_ms, event.hours, 0, absent)
