"""EVENTS.csv: a row for each customer's part in each event."""

import math
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.files import Table, TableOptions, read_table
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_backend.rewards.offline.worksheet import EventPerformance
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.pricing.reward import Terms
from fairamp_shared.errors import did_you_mean
from fairamp_shared.wire import MAX_CURRENT_A

MAX_HOURS = 8784
_SHORTEST_HOURS = 1e-6
_COLUMNS = ("event", "hours", "meter", "baseline_a", "reduced_a")


class EventsFile(NamedTuple):
    """`notes` are for the user: rows that were not taken as they stand."""

    events: list[EventPerformance]
    notes: list[str]


def read_events(
    path: Path, customers: Sequence[Customer], voltage_v: float, options: TableOptions
) -> EventsFile:
    table = read_table(path, _COLUMNS, ["asked_a"], aliases={"meter": ["meter_id"]}, options=options)
    names, customer = table.ids("event"), _customer_of_rows(table, customers)
    hours = table.numbers("hours", least=_SHORTEST_HOURS, most=MAX_HOURS)
    baseline_a = table.numbers("baseline_a", least=0, most=MAX_CURRENT_A)
    given_a = table.numbers("reduced_a", least=-MAX_CURRENT_A, most=MAX_CURRENT_A)
    asked_a = table.numbers("asked_a", least=0, most=MAX_CURRENT_A, default=math.nan)
    for row in (given_a > baseline_a).nonzero()[0].tolist():
        table.reject(row, f"reduced_a {given_a[row]:g} is more than baseline_a {baseline_a[row]:g}")
    asked_a = np.where(
        np.isnan(asked_a), np.array([Terms.of(c).offer_a for c in customers])[customer], asked_a
    )

    reduced_a = np.maximum(given_a, 0)
    excess_a = np.maximum(np.minimum(asked_a, baseline_a) - reduced_a, 0)
    unknown, no_remarks = np.full(len(table), np.nan), np.zeros(len(table), np.intp)
    performance = Performance(
        hours, baseline_a, reduced_a, excess_a, reduced_a * hours * voltage_v / 1000, unknown, no_remarks
    )
    groups = _rows_of_events(table, names, customer, hours, np.column_stack([baseline_a, given_a, asked_a]))
    events = [
        EventPerformance(name, float(hours[rows[0]]), customer[rows], performance.select(rows))
        for name, rows in groups.items()
    ]
    counts = {
        "rows that repeat another are counted once": len(table) - sum(map(len, groups.values())),
        "rows with a reduced_a below zero count as nothing given up": int((given_a < 0).sum()),
    }
    return EventsFile(events, [f"{path}: {note} ({count:,})" for note, count in counts.items() if count])


def _customer_of_rows(table: Table, customers: Sequence[Customer]) -> Ints:
    places = {customer.meter: place for place, customer in enumerate(customers)}
    meters = table.ids("meter")
    for row, meter in enumerate(meters):
        if meter not in places:
            table.reject(row, f'meter "{meter}" is not in the file of meters{did_you_mean(meter, places)}')
    return np.array([places[meter] for meter in meters], np.intp)


def _rows_of_events(
    table: Table, names: list[str], customer: Ints, hours: Floats, values: Floats
) -> dict[str, Ints]:
    """In order of customer, without repeats."""
    groups: dict[str, dict[int, int]] = {}
    first_rows: dict[str, int] = {}
    folded = {
        name: "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".,;:")
        for name in set(names)
    }
    for row, (name, place) in enumerate(zip(names, customer.tolist(), strict=True)):
        first = first_rows.setdefault(folded[name], row)
        # Taken for two events, they would change the season's hours, and so everybody's reward.
        if names[first] != name:
            other = f'"{names[first]}" in row {table.row_number(first)}'
            table.reject(row, f'event "{name}" is nearly {other}; spell them alike, or more differently')
        if hours[row] != hours[first]:
            other = f"{hours[first]:.15g} in row {table.row_number(first)}"
            table.reject(
                row, f'event "{name}" lasts {hours[row]:.15g} hours here and {other}; it has one length'
            )
        twin = groups.setdefault(name, {}).setdefault(place, row)
        if twin != row and (values[twin] != values[row]).any():
            other = f"row {table.row_number(twin)}"
            table.reject(row, f'this meter has other figures for event "{name}" in {other}; keep one of them')
    return {name: np.array([rows[place] for place in sorted(rows)]) for name, rows in groups.items()}
