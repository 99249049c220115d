"""Fill the values that a home's profile lacks."""

from dataclasses import replace

import numpy as np

from fairamp_backend.files.load.merging import Timeline
from fairamp_backend.files.spelling import quoted
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import InputError

# Gaps within both of these are bridged unasked.
_SHORT_GAP_MS = HOUR_MS
_SMALL_SHARE = 0.25


def without_empty_ends(current_a: Floats, timeline: Timeline) -> tuple[Floats, Timeline]:
    """An export lists the whole span that was asked for, even hours before the first reading."""
    known = np.flatnonzero(~np.isnan(current_a).all(axis=1))
    if not len(known):
        return current_a, timeline
    short = max(_SHORT_GAP_MS // timeline.step_ms, 1)
    first = int(known[0]) if known[0] > short else 0
    end = int(known[-1]) + 1 if timeline.count - known[-1] - 1 > short else timeline.count
    start_ms = timeline.start_ms + first * timeline.step_ms
    return current_a[first:end], replace(timeline, start_ms=start_ms, count=end - first)


def fill_gaps(source: str, meters: list[str], current_a: Floats, timeline: Timeline, how: str | None) -> int:
    """Fill in place with the last value, or at the start with the first; or with zero. Gives the count."""
    gaps = np.isnan(current_a)
    for home in np.flatnonzero(gaps.any(axis=0)).tolist():
        values = current_a[:, home]
        known = np.flatnonzero(~gaps[:, home])
        if how is None:
            _check_short(f"{source}: {quoted(meters[home])}", known, timeline)
        if how == "zero" or not len(known):
            values[gaps[:, home]] = 0
        else:
            before = np.searchsorted(known, np.arange(len(values)), "right") - 1
            values[:] = values[known[np.maximum(before, 0)]]
    return int(gaps.sum())


def _check_short(home: str, known: Ints, timeline: Timeline) -> None:
    edges = np.concatenate([[-1], known, [timeline.count]])
    lengths = np.diff(edges) - 1
    longest_ms = lengths.max() * timeline.step_ms
    if longest_ms > max(_SHORT_GAP_MS, timeline.step_ms):
        since = timeline.time_text(int(edges[lengths.argmax()]) + 1)
        problem = f"has no value for {longest_ms / HOUR_MS:.4g} h from {since}"
    elif lengths.sum() > _SMALL_SHARE * timeline.count:
        problem = f"lacks {lengths.sum():,} of its {timeline.count:,} values"
    else:
        return
    raise InputError(
        f"{home} {problem}; fill gaps with --gaps hold or --gaps zero, or pick other days with --from "
        "and --to"
    )
