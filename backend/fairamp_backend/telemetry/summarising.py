"""What both stores do alike: answer from summaries where those are current, and otherwise from points."""

import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import groupby

from fairamp_backend.telemetry.late_journal import LateJournal
from fairamp_backend.telemetry.maintained import Maintained
from fairamp_backend.telemetry.maintenance import Maintenance
from fairamp_backend.telemetry.series import METERS, NODES, Row, Series, merge, time_of
from fairamp_backend.telemetry.slots import Slot, new_stamp, slot_start
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, LateWrite, Level, MeterBucket, NodeLoad
from fairamp_shared.wire import Reading


class SummarisingStore(Maintained):
    def __init__(self) -> None:
        self.refused_points = 0
        self.now_ms: Callable[[], int] = lambda: new_stamp() // 1000
        self._put_off_until_s = 0.0
        self._late_journal = LateJournal()
        self._maintenance = Maintenance(self)

    @property
    def maintenance_problem(self) -> str | None:
        return self._maintenance.problem

    def keeps_summaries(self) -> bool:
        """If not, nothing is removed either, and every answer comes from the points."""
        return True

    def write(self, readings: Sequence[Reading]) -> None:
        self._write_readings(readings)
        if entries := self._late_journal.entries(readings, self.now_ms()):
            self._write_late(entries)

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
                Level(time_ms, load_a, top_a, power_w, cap_a is not None, peak_a)
                for time_ms, top_a, peak_a, cap_a, power_w, _, load_a in rows
                if load_a is not None
            ]
            for meter, rows in self._by_slot(METERS, meters, start_ms, end_ms).items()
        }
        return {meter: levels for meter, levels in found.items() if levels}

    def stamps(self, start_ms: int, end_ms: int) -> dict[int, int]:
        return {slot.time_ms: slot.written for slot in self.slots(METERS, slot_start(start_ms), end_ms)}

    def maintain(self, now_ms: int, keeping: Keeping) -> bool:
        return self.keeps_summaries() and self._maintenance.run(now_ms, keeping)

    def put_off_summaries(self, seconds: float) -> None:
        self._put_off_until_s = time.monotonic() + seconds

    def _chart(self, series: Series, name: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[Row]:
        if bucket_ms % SLOT_MS == 0:
            return merge(series, self._by_slot(series, [name], start_ms, end_ms).get(name, []), bucket_ms)
        rows = self._aggregate(series, [name], start_ms, end_ms, bucket_ms).get(name, [])
        if not self.keeps_summaries():
            return rows
        # Where the points are gone, their summaries are the finest that is left.
        covered = {slot_start(time_of(row) + offset_ms) for row in rows for offset_ms in (0, bucket_ms - 1)}
        summaries = self._summaries(series, [name], start_ms, slot_start(end_ms)).get(name, [])
        rows += [row for row in summaries if time_of(row) not in covered]
        return merge(series, sorted(rows, key=time_of), bucket_ms)

    def _by_slot(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        if not self.keeps_summaries():
            return self._aggregate(series, names, start_ms, end_ms, SLOT_MS)

        def needs_points(slot: Slot) -> bool:
            cut_by_range = slot.time_ms < start_ms or slot.time_ms + SLOT_MS > end_ms
            return slot.stale or cut_by_range

        slots = self.slots(series, slot_start(start_ms), end_ms)
        parts = [self._summaries(series, names, start_ms, slot_start(end_ms))] if slots else []
        for from_points, run in groupby(slots, needs_points):
            if from_points:
                times_ms = [slot.time_ms for slot in run]
                span = max(start_ms, times_ms[0]), min(end_ms, times_ms[-1] + SLOT_MS)
                parts.append(self._aggregate(series, names, *span, SLOT_MS))
        found: dict[str, dict[int, Row]] = {}
        for part in parts:
            for name, rows in part.items():
                found.setdefault(name, {}).update((time_of(row), row) for row in rows)
        return {name: sorted(rows.values(), key=time_of) for name, rows in found.items()}

    @abstractmethod
    def _write_readings(self, readings: Sequence[Reading]) -> None: ...

    @abstractmethod
    def _write_late(self, entries: Sequence[LateWrite]) -> None: ...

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
