"""Bring currents from several channels and files onto the same steps."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fairamp_backend.files.load.currents import Trace
from fairamp_backend.files.series.lengths import JITTER
from fairamp_backend.files.spelling import quoted
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError


@dataclass(frozen=True)
class Timeline:
    start_ms: int
    step_ms: int
    count: int
    offset_s: int

    def values(self, trace: Trace) -> Floats:
        """A coarser trace keeps its current throughout each of its steps."""
        first = round((trace.start_ms - self.start_ms) / self.step_ms)
        values = np.full(self.count, np.nan)
        own = np.repeat(trace.current_a, trace.step_ms // self.step_ms)
        values[first : first + len(own)] = own
        return values

    def time_text(self, step: int) -> str:
        zone = dt.timezone(dt.timedelta(seconds=self.offset_s))
        moment = dt.datetime.fromtimestamp((self.start_ms + step * self.step_ms) / 1000, zone)
        return moment.isoformat(timespec="minutes")


@dataclass
class Flows:
    """One home's traces, by the file that each came from."""

    added: dict[str, list[Trace]] = field(default_factory=dict)
    subtracted: dict[str, list[Trace]] = field(default_factory=dict)
    # A format that lists all of a meter's registers shows none for import.
    only_exports: bool = False

    @property
    def traces(self) -> list[Trace]:
        return [
            trace for by_file in (self.added, self.subtracted) for part in by_file.values() for trace in part
        ]


def common_timeline(traces: Sequence[Trace]) -> Timeline:
    """From the first start to the last end, in steps that divide everyone's."""
    first = min(traces, key=lambda trace: trace.start_ms)
    step_ms = math.gcd(*{trace.step_ms for trace in traces})
    for late_ms in {trace.start_ms - first.start_ms for trace in traces}:
        if abs(late_ms / step_ms - round(late_ms / step_ms)) > JITTER:
            step_ms = math.gcd(step_ms, round(late_ms / 60_000) * 60_000)
    count = max(
        round((trace.start_ms - first.start_ms) / step_ms) + (trace.end_ms - trace.start_ms) // step_ms
        for trace in traces
    )
    return Timeline(first.start_ms, step_ms, count, first.offset_s)


def net_current_a(home: str, flows: Flows, timeline: Timeline) -> Floats:
    if not flows.added:
        return -_joined(home, flows.subtracted, timeline)
    drawn_a = _joined(home, flows.added, timeline)
    if not flows.subtracted:
        return drawn_a
    # Meters often write a row for only the direction in which power flowed.
    fed_a = np.nan_to_num(_joined(home, flows.subtracted, timeline))
    return np.where(np.isnan(drawn_a) & (fed_a > 0), 0, drawn_a) - fed_a


def _joined(home: str, by_file: dict[str, list[Trace]], timeline: Timeline) -> Floats:
    """A file's channels add up. Files continue each other, and must agree where they overlap."""
    joined = np.full(timeline.count, np.nan)
    for index, (source, traces) in enumerate(by_file.items()):
        if not traces:
            continue
        values = _sum([timeline.values(trace) for trace in traces])
        for step in np.flatnonzero(np.abs(values - joined) > 1e-6)[:1] if index else ():
            raise InputError(
                f"{source}: {quoted(home)} has another value for {timeline.time_text(int(step))} in "
                "an earlier "
                "file; if they are different homes, give them different names"
            )
        joined = np.where(np.isnan(joined), values, joined)
    return joined


def _sum(parts: list[Floats]) -> Floats:
    """A tariff's register has no value while another tariff is in force."""
    if len(parts) == 1:
        return parts[0]
    total: Floats = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return total
