"""Summarising and removing in short pieces, so that a step that fails holds up no other."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

from fairamp_backend.telemetry.late_meters import LateMeters
from fairamp_backend.telemetry.maintained import Maintained
from fairamp_backend.telemetry.maintenance_plan import Action, Period, Step, due_steps, in_days, periods
from fairamp_backend.telemetry.series import METERS, NODES, Series
from fairamp_backend.telemetry.slots import Slot
from fairamp_backend.telemetry.store import Keeping, StoreError
from fairamp_shared.clock import DAY_MS

_PIECE_S = 2.0
# Shorter than the five minutes between runs, so that each run tries a failed step once.
_RETRY_AFTER_MS = 4 * 60_000


class _Failure(NamedTuple):
    time_ms: int
    reason: str


class Maintenance:
    """One thread runs it. Any may call `note_write` and read `problem`."""

    def __init__(self, store: Maintained) -> None:
        self.problem: str | None = None
        self._store = store
        self._failures: dict[Step, _Failure] = {}
        # Older periods with nothing left to do. They are read again when the day or the retention changes.
        self._finished: set[tuple[Series, Period]] = set()
        self._finished_as_of: object = None
        self._recent_from_ms = 0
        self._old_write = False
        self._late_removed_until_ms = 0
        self._late_meters = LateMeters(store.late_writes)

    def note_write(self, slot_ms: int) -> None:
        if slot_ms < self._recent_from_ms:
            self._old_write = True

    def run(self, now_ms: int, keeping: Keeping) -> bool:
        """Whether a step was tried. Raises StoreError once only failing steps are left."""
        self._late_meters.read_journal(now_ms)
        due = self._plan(now_ms, keeping)
        if any(step.action is Action.SUMMARISE for step in due):
            self._late_meters.read_journal(now_ms)
        ready = [step for step in due if not self._failed_lately(step, now_ms)]
        # A step that has failed may hang until its timeout again, so it goes last.
        ready.sort(key=lambda step: (step in self._failures, step.action is not Action.SUMMARISE))
        deadline_s = time.monotonic() + _PIECE_S
        for step in ready:
            try:
                self._take(step, due[step], keeping, now_ms)
                self._failures.pop(step, None)
            except StoreError as error:
                self._failures[step] = _Failure(now_ms, str(error))
            if time.monotonic() > deadline_s:
                break
        self.problem = self._describe_failures()
        if self.problem is not None and not ready:
            raise StoreError(self.problem)
        return bool(ready)

    def _plan(self, now_ms: int, keeping: Keeping) -> dict[Step, list[Slot]]:
        past, as_of = periods(now_ms), in_days(now_ms, keeping)
        self._recent_from_ms = past[0].start_ms if past else 0
        if self._old_write or as_of != self._finished_as_of:
            self._old_write = False
            self._finished, self._finished_as_of = set(), as_of
        due: dict[Step, list[Slot]] = {}
        unlisted: set[Step] = set()
        for series, period in ((series, period) for period in past for series in (NODES, METERS)):
            if (series, period) in self._finished:
                continue
            slots = self._list(series, period, now_ms)
            if slots is None:
                unlisted.add(Step(Action.LIST, series, period.start_ms))
                continue
            if series is METERS:
                self._late_meters.note_current((slot for slot in slots if not slot.stale), now_ms)
            steps = due_steps(series, slots, now_ms, keeping)
            due |= steps
            if period != past[0] and not steps and not any(slot.stale for slot in slots):
                self._finished.add((series, period))
        if self._has_old_late_writes(keeping):
            due[Step(Action.REMOVE_LATE_WRITES, METERS, self._late_removed_until_ms)] = []
        wanted = due.keys() | unlisted
        self._failures = {step: failure for step, failure in self._failures.items() if step in wanted}
        return due

    def _list(self, series: Series, period: Period, now_ms: int) -> list[Slot] | None:
        step = Step(Action.LIST, series, period.start_ms)
        if not self._failed_lately(step, now_ms):
            try:
                return self._store.slots(series, *period)
            except StoreError as error:
                self._failures[step] = _Failure(now_ms, str(error))
                # Say so at once: with the store down, each further listing may wait for its timeout.
                self.problem = self._describe_failures()
        return None

    def _take(self, step: Step, slots: list[Slot], keeping: Keeping, now_ms: int) -> None:
        series, start_ms = step.series, step.start_ms
        if step.action is Action.SUMMARISE:
            names = self._late_meters.of(start_ms) if series is METERS else None
            self._store.summarise(series, start_ms, names)
            self._store.mark(series, slots, "summarised")
            if series is METERS:
                self._late_meters.summarised(start_ms)
                self._late_meters.note_current(slots, now_ms)
        elif step.action is Action.REMOVE_POINTS:
            self._store.remove_points(series, start_ms, start_ms + DAY_MS)
            self._store.mark(series, slots, "removed")
        elif step.action is Action.REMOVE_SUMMARIES:
            self._store.remove_summaries(series, start_ms, start_ms + DAY_MS)
        else:
            self._store.remove_late_writes(start_ms, keeping.late_from_stamp // 1000)
            self._late_removed_until_ms = keeping.late_from_stamp // 1000

    def _has_old_late_writes(self, keeping: Keeping) -> bool:
        until_ms = keeping.late_from_stamp // 1000
        if until_ms <= self._late_removed_until_ms:
            return False
        try:
            oldest = self._store.late_writes(self._late_removed_until_ms * 1000 - 1, 1)
        except StoreError:
            # The removal will succeed, or else fail and be reported.
            return True
        return any(entry.stamp // 1000 < until_ms for entry in oldest)

    def _failed_lately(self, step: Step, now_ms: int) -> bool:
        return step in self._failures and abs(now_ms - self._failures[step].time_ms) < _RETRY_AFTER_MS

    def _describe_failures(self) -> str | None:
        if not self._failures:
            return None
        step, failure = next(iter(self._failures.items()))
        start = datetime.fromtimestamp(step.start_ms / 1000, UTC)
        what = f"{step.action.value.format(series=step.series)} from {start:%Y-%m-%d %H:%M} UTC"
        others = f" and {len(self._failures) - 1:,} more steps" if len(self._failures) > 1 else ""
        return f"The telemetry store fails at {what}{others}; the rest go on. {failure.reason}"
