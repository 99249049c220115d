"""When a home had no supply, from its stored readings."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from fairamp_backend.telemetry.store import SLOT_MS, MeterBucket, TelemetryStore

_FINE_MS = 10_000
# Single readings cost far more than summaries. Past so many slots, older cuts are told by the slot.
_MOST_FINE_SLOTS = 40


class Cut(NamedTuple):
    """No end means that no reading shows one. One that is not `exact` lies somewhere between its times."""

    starts_ms: int
    ends_ms: int | None
    turn: bool
    exact: bool


def latest_cuts(store: TelemetryStore, meter: str, from_ms: int, now_ms: int, most: int) -> list[Cut]:
    """The latest first. None of them tells anything of the time before `from_ms`."""
    slots = store.history(meter, from_ms - from_ms % SLOT_MS, now_ms + 1, SLOT_MS)
    cuts: list[Cut] = []
    slots_left = _MOST_FINE_SLOTS
    for run, lit_ms in reversed(list(_dark_runs(slots))):
        if len(cuts) >= most:
            break
        fine: Sequence[MeterBucket] = ()
        if slots_left >= len(run):
            slots_left -= len(run)
            until_ms = now_ms + 1 if lit_ms is None else lit_ms + SLOT_MS
            fine = store.history(meter, max(run[0].time_ms, from_ms), until_ms, _FINE_MS)
        # Where the single readings are gone, the store answers with whole slots.
        if all(bucket.time_ms % SLOT_MS == 0 for bucket in fine):
            fine = ()
        exact = [
            Cut(max(dark[0].time_ms, from_ms), end, _is_turn(dark), True) for dark, end in _dark_runs(fine)
        ]
        cuts += reversed(exact)
        if not exact and (own := [slot for slot in run if slot.time_ms >= from_ms]):
            cuts.append(Cut(own[0].time_ms, min(own[-1].time_ms + SLOT_MS, now_ms), _is_turn(own), False))
    return cuts[:most]


def _dark_runs(buckets: Sequence[MeterBucket]) -> Iterator[tuple[list[MeterBucket], int | None]]:
    """Each with the time of the lit bucket that follows it."""
    runs = [list(run) for _, run in groupby(buckets, lambda bucket: bucket.dark)]
    for place, run in enumerate(runs):
        if run[0].dark:
            yield run, runs[place + 1][0].time_ms if place + 1 < len(runs) else None


def _is_turn(dark: Sequence[MeterBucket]) -> bool:
    return any(bucket.cap_a == 0 for bucket in dark)
