"""A meter data system's export, read as each meter's intervals."""

from typing import NamedTuple

import numpy as np

from fairamp_backend.files import Upload
from fairamp_backend.files.load.fleet import Fleet
from fairamp_backend.files.load.merging import Flows, common_timeline, net_current_a
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.series import Request
from fairamp_backend.files.series.model import step_text
from fairamp_backend.files.series.sources import read_upload
from fairamp_backend.files.spelling import quoted
from fairamp_backend.rewards.measuring.rules.intervals import MINUTE_MS, Intervals, imported_w
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import InputError

MAX_INTERVALS = 5_000_000
_MOST_NOTES = 8


class IntervalFile(NamedTuple):
    """`intervals` has an item for each of the meters, whose home is 0. `notes` say what was inferred."""

    name: str
    meters: list[str]
    intervals: list[Intervals]
    notes: list[str]


def read_interval_file(upload: Upload, options: ProfileOptions) -> IntervalFile:
    """A missing value stays missing: nothing is filled in."""
    fleet = Fleet()
    for file in read_upload(upload, Request(options.table, True, options.meter_column)):
        if not file.zoned:
            raise InputError(f"{file.name}: does not name its time zone; say which with --timezone ZONE")
        fleet.add(file, options, alone=file.name == upload.name)
        if fleet.values > 2 * MAX_INTERVALS:
            break
    own = {meter: _intervals(upload.name, meter, flows, options) for meter, flows in fleet.homes.items()}
    own = {meter: intervals for meter, intervals in own.items() if len(intervals.home)}
    if fleet.values > 2 * MAX_INTERVALS or sum(len(each.home) for each in own.values()) > MAX_INTERVALS:
        raise InputError(f"{upload.name}: has over {MAX_INTERVALS:,} intervals, the limit; send it in parts")
    if not own:
        raise InputError(f"{upload.name}: has no value of energy drawn from the grid")
    return IntervalFile(
        upload.name, list(own), list(own.values()), list(dict.fromkeys(fleet.notes))[:_MOST_NOTES]
    )


def _intervals(source: str, meter: str, flows: Flows, options: ProfileOptions) -> Intervals:
    if not flows.traces or not flows.added:
        return Intervals.none()
    timeline = common_timeline(flows.traces)
    step_ms, longest_ms = timeline.step_ms, max(trace.step_ms for trace in flows.traces)
    if longest_ms > HOUR_MS or step_ms % MINUTE_MS:
        length = step_text(longest_ms if longest_ms > HOUR_MS else step_ms)
        raise InputError(
            f"{source}: {quoted(meter)} has intervals of {length}; they must be 1 to 60 whole minutes"
        )
    if timeline.count > MAX_INTERVALS:
        raise InputError(f"{source}: the times of {quoted(meter)} lie too far apart; check their years")
    power_w = net_current_a(meter, flows, timeline) * options.voltage_v
    from_ms = round(timeline.start_ms / MINUTE_MS) * MINUTE_MS + step_ms * np.arange(timeline.count)
    found = Intervals(np.zeros(timeline.count, np.intp), from_ms, from_ms + step_ms, imported_w(power_w))
    return found.select(np.isfinite(power_w))
