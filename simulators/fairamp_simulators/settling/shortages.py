"""The events of a replay: from a file, or wherever demand exceeds the limit."""

import datetime as dt
from itertools import pairwise
from pathlib import Path

import numpy as np

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import MAX_LIMIT
from fairamp_backend.files import TableOptions, read_table
from fairamp_shared.errors import InputError
from fairamp_simulators.households import Profiles
from fairamp_simulators.replay.scenario import STEP_S, Scenario

MAX_SHORTAGES = 1000
# An operator would not end an event, and announce another, for a shorter lull.
_LULL_MS = 30 * 60_000


def read_shortages(
    path: Path, profiles: Profiles, limit_a: float | None, options: TableOptions
) -> list[Event]:
    """Those that touch the profiles, in order. Times without an offset are on the profiles' clock."""
    aliases = {"start": ["starts"], "end": ["ends"]}
    table = read_table(path, ["start", "end"], ["limit_a"], aliases=aliases, options=options)
    if len(table) > MAX_SHORTAGES:
        raise InputError(f"{path}: has {len(table):,} shortages; the most is {MAX_SHORTAGES:,}")
    zone = dt.timezone(dt.timedelta(minutes=profiles.utc_offset_minutes))
    starts_ms, ends_ms = (table.times(column, zone=zone).utc_ms.tolist() for column in ("start", "end"))
    limits_a = table.numbers("limit_a", least=0, most=MAX_LIMIT, default=limit_a).tolist()
    order = sorted(range(len(table)), key=starts_ms.__getitem__)
    for row in order:
        if ends_ms[row] <= starts_ms[row]:
            table.reject(row, "the end must be after the start")
    for earlier, row in pairwise(order):
        if starts_ms[row] < ends_ms[earlier]:
            table.reject(row, f"it overlaps the shortage in row {table.row_number(earlier)}")
    last_ms = profiles.start_ms + profiles.duration_s * 1000
    inside = [row for row in order if ends_ms[row] > profiles.start_ms and starts_ms[row] < last_ms]
    if not inside:
        raise InputError(f"{path}: no shortage falls in the time of the profiles")
    return [Event(f"row {table.row_number(r)}", limits_a[r], starts_ms[r], ends_ms[r]) for r in inside]


def paid_steps(scenario: Scenario) -> list[range]:
    """The steps of each event. Under a limit with no end, an event is a spell of demand above it."""
    if all(event.ends_ms is not None for event in scenario.events):
        spans = (
            scenario.times_ms.searchsorted([e.starts_ms, e.ends_ms or 0]).tolist() for e in scenario.events
        )
        return [range(*span) for span in spans if span[0] < span[1]]
    over = [
        step
        for step in range(scenario.steps)
        if (scenario.by_phase(scenario.demand_a(step)) > scenario.limit_a[step]).any()
    ]
    spells = np.split(over, (np.diff(over) * STEP_S * 1000 > _LULL_MS).nonzero()[0] + 1)
    return [range(spell[0], spell[-1] + 1) for spell in spells if len(spell)]
