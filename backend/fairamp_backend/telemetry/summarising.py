"""What both stores do alike: summarise each slot, answer from the summaries, and remove what is old.

Every write stamps the slots that it touches. A summary notes the stamp that it saw, so a late reading makes
its slot stale. A stale slot is answered from its points until it has been summarised again.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from fairamp_backend.telemetry.series import METERS, NODES, Row, Series, merge
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, Level, MeterBucket, NodeLoad
from fairamp_shared.clock import DAY_MS

# A slot is left alone until writes to it have paused for this long.
_QUIET_MS = 60_000
_PIECE_S = 2.0

Progress = Literal["summarised", "removed"]


class Slot(NamedTuple):
    """The stamp of a slot's last write, and those that were current when it was summarised and removed."""

    time_ms: int
    written: int
    summarised: int | None
    removed: int | None

    @property
    def stale(self) -> bool:
        return self.summarised != self.written


def new_stamp() -> int:
    """Unix microseconds."""
    return time.time_ns() // 1000


class SummarisingStore(ABC):
    refused_points = 0

    def history(self, meter: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[MeterBucket]:
        return [
            MeterBucket(time_ms, mean_a, peak_a, cap_a, power_w, bool(dark))
            for time_ms, mean_a, peak_a, cap_a, power_w, dark, _ in self._chart(
                METERS, meter, start_ms, end_ms, bucket_ms
            )
        ]

    def loads(self, node: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[NodeLoad]:
        return [NodeLoad(node, *row) for row in self._chart(NODES, node, start_ms, end_ms, bucket_ms)]

    def levels(self, meters: Sequence[str], start_ms: int, end_ms: int) -> dict[str, list[Level]]:
        found = {
            meter: [
                Level(time_ms, load_a, top_a, power_w, cap_a is not None)
                for time_ms, top_a, _, cap_a, power_w, _, load_a in rows
                if load_a is not None
            ]
            for meter, rows in self._by_slot(METERS, meters, start_ms, end_ms).items()
        }
        return {meter: levels for meter, levels in found.items() if levels}

    def stamps(self, start_ms: int, end_ms: int) -> dict[int, int]:
        return {slot.time_ms: slot.written for slot in self._slots(METERS, _floor(start_ms), end_ms)}

    def maintain(self, now_ms: int, keeping: Keeping) -> bool:
        deadline_s, worked = time.monotonic() + _PIECE_S, False
        for series in (NODES, METERS):
            for _ in self._maintenance_steps(series, now_ms, keeping):
                worked = True
                if time.monotonic() > deadline_s:
                    return True
        return worked

    def _chart(self, series: Series, name: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[Row]:
        if bucket_ms % SLOT_MS == 0:
            return merge(series, self._by_slot(series, [name], start_ms, end_ms).get(name, []), bucket_ms)
        # Where the points are gone, their summaries are the finest that is left.
        rows = self._aggregate(series, [name], start_ms, end_ms, bucket_ms).get(name, [])
        covered = {_floor(row[0] + offset_ms) for row in rows for offset_ms in (0, bucket_ms - 1)}
        summaries = self._summaries(series, [name], start_ms, _floor(end_ms)).get(name, [])
        rows += [row for row in summaries if row[0] not in covered]
        return merge(series, sorted(rows, key=lambda row: row[0]), bucket_ms)

    def _by_slot(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        slots = self._slots(series, _floor(start_ms), end_ms)
        parts = [self._summaries(series, names, start_ms, _floor(end_ms))] if slots else []
        for from_points, run in groupby(
            slots, lambda s: s.stale or not start_ms <= s.time_ms <= end_ms - SLOT_MS
        ):
            if from_points:
                times_ms = [slot.time_ms for slot in run]
                span = max(start_ms, times_ms[0]), min(end_ms, times_ms[-1] + SLOT_MS)
                parts.append(self._aggregate(series, names, *span, SLOT_MS))
        found: dict[str, dict[int, Row]] = {}
        for part in parts:
            for name, rows in part.items():
                found.setdefault(name, {}).update((row[0], row) for row in rows)
        return {name: [rows[time_ms] for time_ms in sorted(rows)] for name, rows in found.items()}

    def _maintenance_steps(self, series: Series, now_ms: int, keeping: Keeping) -> Iterator[None]:
        """Yields after each step. Whole UTC days are removed, once all of their slots are summarised."""
        slots = self._slots(series, 0, _floor(now_ms))
        for slot in reversed(slots):
            if slot.stale and abs(now_ms - slot.written // 1000) >= _QUIET_MS:
                self._summarise(series, slot.time_ms)
                self._mark(series, [slot], "summarised")
                yield
        for day, members in groupby(slots, lambda slot: slot.time_ms // DAY_MS):
            start_ms, end_ms, of_day = day * DAY_MS, (day + 1) * DAY_MS, list(members)
            needed = any(start < end_ms and end > start_ms for start, end in keeping.reading_spans)
            if needed or end_ms > keeping.readings_from_ms or any(slot.stale for slot in of_day):
                continue
            if any(slot.removed != slot.written for slot in of_day):
                self._remove_points(series, start_ms, end_ms)
                self._mark(series, of_day, "removed")
                yield
            if end_ms <= keeping.summaries_from_ms:
                self._remove_summaries(series, start_ms, end_ms)
                yield

    @abstractmethod
    def _aggregate(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int, bucket_ms: int
    ) -> dict[str, list[Row]]:
        """Each name's buckets, from its points, oldest first."""

    @abstractmethod
    def _summaries(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        """Each name's summaries that start in the range, oldest first."""

    @abstractmethod
    def _slots(self, series: Series, start_ms: int, end_ms: int) -> list[Slot]:
        """The slots that start in the range, oldest first."""

    @abstractmethod
    def _summarise(self, series: Series, slot_ms: int) -> None: ...

    @abstractmethod
    def _mark(self, series: Series, slots: Iterable[Slot], progress: Progress) -> None:
        """Note that this was done as of each slot's `written` stamp."""

    @abstractmethod
    def _remove_points(self, series: Series, start_ms: int, end_ms: int) -> None: ...

    @abstractmethod
    def _remove_summaries(self, series: Series, start_ms: int, end_ms: int) -> None:
        """With their slots' stamps."""


def _floor(time_ms: int) -> int:
    return time_ms - time_ms % SLOT_MS
