"""Judging a backlog by the very rules that judge readings as they arrive."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

import numpy as np

from fairamp_backend.curtailment.measure.readings import Inbox
from fairamp_backend.curtailment.validate.history import DOUBTS, History
from fairamp_backend.curtailment.validate.validation import validate
from fairamp_backend.records.suspects import SuspectSpan
from fairamp_backend.registry.services import Services
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_shared.wire import Reading


def suspects_among(
    meters: Sequence[str], readings: Sequence[Sequence[Reading]], services: Services
) -> Iterator[SuspectSpan]:
    """`readings` are by meter, oldest first. All meters take their next reading in one step."""
    records = [[each for each in own if not (each.energy_only or each.time_unsure)] for own in readings]
    latest_ms = max((record[-1].time_ms for record in records if record), default=0)
    home_of_leg = np.repeat(np.arange(len(meters)), services.phases)
    history, inbox = History.blank(len(home_of_leg)), Inbox(latest_ms, NOMINAL_V)
    inbox.set_meters({meter: home for home, meter in enumerate(meters)}, services.phases)
    doubts: dict[int, dict[int, int]] = defaultdict(dict)
    for step in zip_longest(*records):
        inbox.add(filter(None, step), latest_ms, 0)
        if (samples := inbox.take()) is None:
            continue
        suspects = validate(history, samples, services.rating_a[home_of_leg[samples.leg]]).suspects
        for home, time_ms, doubt in zip(
            home_of_leg[suspects.leg], suspects.time_ms, suspects.doubt, strict=True
        ):
            doubts[int(home)][int(time_ms)] = int(doubt)
    for home, own in doubts.items():
        for found, run in groupby((reading.time_ms for reading in records[home]), own.get):
            if found is not None:
                times_ms = list(run)
                yield SuspectSpan(meters[home], times_ms[0], times_ms[-1], DOUBTS[found])
