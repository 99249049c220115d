"""Read load profiles: one file, several or a folder, as one fleet."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fairamp_backend.files.load.fleet import Fleet
from fairamp_backend.files.load.merging import Timeline, common_timeline, net_current_a
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.load.steps import check_size
from fairamp_backend.files.series import Request, read_series
from fairamp_backend.files.series.model import step_text
from fairamp_backend.files.spelling import quoted
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError
from fairamp_simulators.households.gaps import fill_gaps, without_empty_ends
from fairamp_simulators.households.plausibility import check_concurrent, check_plausible
from fairamp_simulators.households.profiles import Profiles

_MOST_NOTES = 8


def read_profiles(paths: Path | Sequence[Path], options: ProfileOptions) -> Profiles:
    paths = [paths] if isinstance(paths, Path) else paths
    source = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"
    request = Request(options.table, True, options.meter_column, options.first_day, options.last_day)
    fleet = Fleet()
    for file in read_series(paths, request):
        fleet.add(file, options, alone=len(paths) == 1 and file.name == source)
    current_a, timeline, bridged = _currents(source, fleet)
    meters, notes, whole = list(fleet.homes), list(dict.fromkeys(fleet.notes)), timeline
    if options.gaps is None:
        current_a, timeline = without_empty_ends(current_a, timeline)
    check_plausible(source, meters, current_a, fleet.units, options)
    check_concurrent(source, meters, current_a, options.gaps)
    filled = fill_gaps(source, meters, current_a, timeline, options.gaps) + bridged
    notes = notes if len(notes) <= _MOST_NOTES else [*notes[:_MOST_NOTES], "and so on"]
    if timeline != whole:
        notes.append(f"{whole.count - timeline.count:,} empty steps at the ends are left out")
    if notes or len(paths) > 1 or paths[0].is_dir():
        homes = f"{len(meters):,} home{'s' * (len(meters) > 1)}"
        notes.insert(
            0,
            f"{homes}, {timeline.count:,} steps of {step_text(timeline.step_ms)} from "
            f"{timeline.time_text(0)}",
        )
    if filled:
        notes.append(f"{filled:,} missing values were filled in")
    inferred = f"{source}: {'; '.join(notes)}" if notes else ""
    return Profiles(
        meters,
        timeline.start_ms,
        timeline.step_ms / 1000,
        current_a,
        timeline.offset_s // 60,
        filled,
        inferred,
    )


def announce(profiles: Profiles) -> Profiles:
    """Tell the user what was inferred, on standard error so that --json stays one object."""
    if profiles.inferred:
        print(profiles.inferred, file=sys.stderr)
    return profiles


def _currents(source: str, fleet: Fleet) -> tuple[Floats, Timeline, int]:
    if len(fleet.by_zoned) > 1:
        raise InputError(
            f"{fleet.by_zoned[False]}: does not name its time zone, as {fleet.by_zoned[True]} does; "
            "say which with --timezone ZONE"
        )
    for home, flows in fleet.homes.items():
        if not flows.added and not (flows.only_exports and len(fleet.homes) > 1):
            raise InputError(
                f"{next(iter(flows.subtracted))}: has only export or generation for {quoted(home)}; "
                "add the file of its import, with --one-home if it has no id, or choose its load "
                "with --column"
            )
    traces = [trace for flows in fleet.homes.values() for trace in flows.traces]
    if not traces:
        first, last = (
            np.datetime64(edge(fleet.local_span_ms), "ms").astype("datetime64[D]") for edge in (min, max)
        )
        raise InputError(f"{source}: has no rows on those days; it runs from {first} to {last}")
    timeline = common_timeline(traces)
    check_size(source, timeline.count, len(fleet.homes))
    current_a = np.empty((timeline.count, len(fleet.homes)))
    for column, (home, flows) in enumerate(fleet.homes.items()):
        current_a[:, column] = net_current_a(home, flows, timeline)
    return current_a, timeline, sum(trace.bridged for trace in traces)
