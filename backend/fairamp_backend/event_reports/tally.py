"""What one run of one worker has seen of the running events, and has yet to write."""

import secrets
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from sqlalchemy import Connection

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.status.event_samples import EventSample
from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.database.engine import Database
from fairamp_backend.event_reports import cuts
from fairamp_backend.event_reports.burdens import Burden, BurdenTally, store_burdens
from fairamp_backend.event_reports.cut_watch import CutWatch
from fairamp_backend.event_reports.timeline import Sums, store_points, sums_of
from fairamp_backend.registry.safeguards.shadow import Shadow

SAMPLES_A_POINT = 6
# A sample stands for the time since the one before, but not for a stall, nor for the time before a restart.
_MOST_PERIODS_A_SAMPLE = 3
_ROWS_A_WRITE = 2000
# What waits for the database. Past these, the oldest is dropped.
_MOST_UNWRITTEN_POINTS = 100_000
_MOST_UNWRITTEN_CUT_WRITES = 50_000


class EventTally:
    """One thread may add samples, another look for cuts, and a third write."""

    def __init__(self, sampled_every_ms: float, began_ms: int) -> None:
        self.cut_watch = CutWatch()
        self._name = secrets.token_hex(8)
        self._every_ms = sampled_every_ms
        self._point_ms = round(sampled_every_ms * SAMPLES_A_POINT)
        self._sampled_ms = self._burdened_ms = began_ms
        self._latest: dict[str, tuple[int, Sums]] = {}
        self._tallies: dict[str, BurdenTally] = {}
        self._points: deque[tuple[str, int, Sums]] = deque(maxlen=_MOST_UNWRITTEN_POINTS)
        self._burdens: dict[tuple[str, str], list[Burden]] = {}
        self._cut_writes: deque[Callable[[Connection], None]] = deque(maxlen=_MOST_UNWRITTEN_CUT_WRITES)

    @property
    def has_unwritten(self) -> bool:
        return bool(self._points or self._burdens or self._cut_writes)

    @property
    def has_burdens(self) -> bool:
        return bool(self._tallies)

    def add_samples(self, samples: Sequence[EventSample], now_ms: int) -> None:
        """Of the whole system. Call it each period, with none if another worker keeps the timeline."""
        since_ms, self._sampled_ms = self._sampled_ms, now_ms
        for sample in samples:
            begins_ms = self._begins_ms(sample.starts_ms, since_ms, now_ms)
            while begins_ms < now_ms:
                from_ms = begins_ms - (begins_ms - sample.starts_ms) % self._point_ms
                ends_ms = min(from_ms + self._point_ms, now_ms)
                if (sums := sums_of(sample, (ends_ms - begins_ms) / 1000)) is not None:
                    self._add_to_point(sample.event, from_ms, sums)
                begins_ms = ends_ms
        self._latest = {
            each: last for each, last in self._latest.items() if last[0] + self._point_ms > since_ms
        }

    def add_burdens(
        self, figures: ReliefFigures, events: Sequence[Event], shadow: Shadow, now_ms: int
    ) -> None:
        """Of this worker's own trees."""
        since_ms, self._burdened_ms = self._burdened_ms, now_ms
        self._tallies = {event.id: self._tallies.get(event.id) or BurdenTally() for event in events}
        for event in events:
            hours = max(now_ms - self._begins_ms(event.starts_ms, since_ms, now_ms), 0) / 3_600_000
            tally = self._tallies[event.id]
            tally.add(figures, event, shadow, hours)
            self._burdens[event.id, tally.name] = list(tally.burdens.values())

    def look_for_cuts(self, snapshot: Snapshot) -> None:
        begun, restored = self.cut_watch.look(snapshot)
        ended = iter(restored.items())
        while some := dict(islice(ended, _ROWS_A_WRITE)):
            self._cut_writes.append(partial(cuts.store_restored, restored=some))
        for first in range(0, len(begun), _ROWS_A_WRITE):
            self._cut_writes.append(partial(cuts.store_begun, cuts=begun[first : first + _ROWS_A_WRITE]))

    def write(self, database: Database) -> None:
        """What a failure leaves unwritten stays, and what it wrote may be written again."""
        while self._cut_writes:
            database.run(self._cut_writes[0])
            self._cut_writes.popleft()
        while self._points:
            some = [self._points[n] for n in range(min(len(self._points), _ROWS_A_WRITE))]
            database.run(store_points, self._name, {(event, from_ms): sums for event, from_ms, sums in some})
            for _ in some:
                self._points.popleft()
        if burdens := self._burdens.copy():
            database.run(store_burdens, burdens)
            for key, written in burdens.items():
                if (newest := self._burdens.pop(key)) is not written:
                    self._burdens.setdefault(key, newest)

    def _begins_ms(self, starts_ms: int, since_ms: int, now_ms: int) -> int:
        return max(starts_ms, since_ms, now_ms - round(self._every_ms * _MOST_PERIODS_A_SAMPLE))

    def _add_to_point(self, event: str, from_ms: int, sums: Sums) -> None:
        last_ms, so_far = self._latest.get(event, (None, Sums()))
        if last_ms == from_ms:
            sums = so_far + sums
        self._latest[event] = from_ms, sums
        self._points.append((event, from_ms, sums))
