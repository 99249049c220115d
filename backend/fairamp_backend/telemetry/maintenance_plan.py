"""Which slots to summarise and which days to remove. Nothing here touches a store."""

from collections.abc import Iterator, Sequence
from enum import Enum
from itertools import groupby
from typing import NamedTuple

from fairamp_backend.telemetry.series import Series
from fairamp_backend.telemetry.slots import Slot, slot_start
from fairamp_backend.telemetry.store import Keeping
from fairamp_shared.clock import DAY_MS

# A slot is left alone until writes to it have paused for this long.
_QUIET_MS = 60_000
_RECENT_DAYS = 8


class Action(Enum):
    LIST = "listing the slots of the {series.points}"
    SUMMARISE = "summarising the {series.points}"
    REMOVE_POINTS = "removing the {series.points}"
    REMOVE_SUMMARIES = "removing the summaries of the {series.points}"
    REMOVE_LATE_WRITES = "removing the journal of late {series.points}"


class Step(NamedTuple):
    action: Action
    series: Series
    start_ms: int


class Period(NamedTuple):
    start_ms: int
    end_ms: int


def periods(now_ms: int) -> list[Period]:
    """The past in whole UTC days, newest first, each period twice as long as the one before.

    So no query covers all that is stored, yet a dozen reach a reading that a gateway has dated 1970.
    """
    end_ms, days = slot_start(now_ms), _RECENT_DAYS
    found = []
    while end_ms > 0:
        start_ms = max(0, end_ms // DAY_MS - days) * DAY_MS
        found.append(Period(start_ms, end_ms))
        end_ms, days = start_ms, days * 2
    return found


def due_steps(series: Series, slots: Sequence[Slot], now_ms: int, keeping: Keeping) -> dict[Step, list[Slot]]:
    """Each step that can be taken now, with the slots that it is about."""
    steps = {
        Step(Action.SUMMARISE, series, slot.time_ms): [slot]
        for slot in reversed(slots)
        if slot.stale and abs(now_ms - slot.written // 1000) >= _QUIET_MS
    }
    for start_ms, of_day in _by_day(slots):
        if not _may_remove(start_ms, of_day, keeping):
            continue
        if any(slot.has_points for slot in of_day):
            steps[Step(Action.REMOVE_POINTS, series, start_ms)] = of_day
        elif start_ms + DAY_MS <= keeping.summaries_from_ms:
            steps[Step(Action.REMOVE_SUMMARIES, series, start_ms)] = of_day
    return steps


def in_days(now_ms: int, keeping: Keeping) -> object:
    """Equal for two calls only if they allow the same days to be removed."""
    spans = {(start_ms // DAY_MS, (end_ms - 1) // DAY_MS) for start_ms, end_ms in keeping.reading_spans}
    times_ms = now_ms, keeping.readings_from_ms, keeping.summaries_from_ms
    return spans, [time_ms // DAY_MS for time_ms in times_ms]


def _by_day(slots: Sequence[Slot]) -> Iterator[tuple[int, list[Slot]]]:
    for day, of_day in groupby(slots, lambda slot: slot.time_ms // DAY_MS):
        yield day * DAY_MS, list(of_day)


def _may_remove(start_ms: int, slots: Sequence[Slot], keeping: Keeping) -> bool:
    """A whole UTC day goes at once, and only when all of it is summarised and no event needs it."""
    end_ms = start_ms + DAY_MS
    needed = any(start < end_ms and end > start_ms for start, end in keeping.reading_spans)
    return end_ms <= keeping.readings_from_ms and not needed and not any(slot.stale for slot in slots)
