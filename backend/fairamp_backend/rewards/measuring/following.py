"""Measuring a large event while it runs, so that little is left to do when it ends.

The sums are kept in memory only. After a restart they are made again from the store.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import chain
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from fairamp_backend.registry.accounts.occupancy import changed_hands
from fairamp_backend.registry.backdating import last_backdating
from fairamp_backend.rewards.measuring import measurements
from fairamp_backend.rewards.measuring.amendments import last_amendment
from fairamp_backend.rewards.measuring.batch import Batch, Measured, batches
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.late import late_since
from fairamp_backend.rewards.measuring.measurements import Checkpoint
from fairamp_backend.rewards.measuring.members import placed_under
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.updating import ARRIVED_AFTER_MS
from fairamp_backend.rewards.seasons import Season
from fairamp_backend.telemetry.late_bookmark import bookmark_now
from fairamp_shared.clock import HOUR_MS

T = TypeVar("T")

# Each visit costs the store something for every meter, however few readings it brings.
VISIT_EVERY_MS = 180_000
# Over this last stretch visits come sooner, so that the closing one has little left to read.
_LAST_STRETCH_MS = 300_000
_LAST_VISITS_EVERY_MS = 60_000
# An event's first caps go out in this time, and nothing should compete with them.
_QUIET_START_MS = 120_000
# By this long after the end, meters that report every 10 s have sent their closing reading.
CLOSING_VISIT_MS = 12_000
REVISIT_MS = 45_000
# This many can be measured again by the next preview, sooner than hold up all the others.
_MOST_AWAITED = 1000
# An event with no end, or a distant one, is given a baseline for this long at a time.
_HORIZON_MS = 6 * HOUR_MS
# Readings of meters with a gap or a fault, about 200 MB. Any more are read again at the end.
_MOST_KEPT = 2_000_000
_HEARTBEAT_S = 10
# One batch is added up while the store looks for the readings of another.
_THREADS = 2
_BATCHES_PER_VISIT = 6


class FollowedEvent:
    def __init__(self, sources: Sources, season: Season, event: PayableEvent, now_ms: int) -> None:
        self.season = season
        # Its measurement was taken for abandoned, or went with its season.
        self.removed = False
        self._sources = sources
        self._begun_ms = now_ms
        self._event = _within_horizon(event, now_ms)
        self._checkpoint = Checkpoint(
            bookmark_now(sources.store.late_writes),
            sources.database.ask(last_backdating),
            amendment=sources.database.ask(last_amendment),
        )
        self._batches = self._batches_of(sources.database.ask(placed_under, event.span))
        self._visited_ms = dict.fromkeys(self._batches, 0)
        with sources.database.write() as db:
            self._measurement = measurements.begin_measurement(db, season.id, self._event)
            measurements.start_following(db, self._measurement)
        self._heartbeat_s = time.monotonic()

    def update(self, event: PayableEvent, now_ms: int) -> None:
        """Take in changes of the event, and late readings."""
        if (event := _within_horizon(event, now_ms)) != self._event:
            for batch in self._batches:
                batch.update(event)
            self._event = event
        late = late_since(self._sources.store, self._checkpoint.late, event, self.season.tariff)
        for batch in self._batches if late.first_ms else ():
            batch.note_late(late.first_ms)
        self._checkpoint = replace(self._checkpoint, late=late.bookmark)
        self._heartbeat()

    def visit(self, now_ms: int) -> bool:
        """Advance a few of the batches that have waited longest. False if none is due."""
        if 0 <= now_ms - self._event.span.starts_ms < _QUIET_START_MS:
            return False
        until_ms = now_ms - ARRIVED_AFTER_MS
        longest_waiting = sorted(self._batches, key=self._visited_ms.__getitem__)[:_BATCHES_PER_VISIT]
        due = [batch for batch in longest_waiting if until_ms >= self._due_ms(self._visited_ms[batch])]

        def advance(batch: Batch) -> None:
            batch.advance(until_ms)
            if until_ms < self._event.span.ends_ms:
                batch.keep_irregular(until_ms, _MOST_KEPT - sum(each.readings_kept for each in self._batches))

        list(self._for_each(due, advance))
        self._visited_ms |= dict.fromkeys(due, until_ms)
        return bool(due)

    def nears_end(self, now_ms: int) -> bool:
        return now_ms >= self._event.span.ends_ms - _LAST_STRETCH_MS

    def is_ready(self) -> bool:
        closing_ms = self._event.span.ends_ms + CLOSING_VISIT_MS
        visited_ms = min(self._visited_ms.values(), default=closing_ms)
        if visited_ms < closing_ms:
            return False
        awaited = sum(batch.awaited(until_ms) for batch, until_ms in self._visited_ms.items())
        return awaited <= _MOST_AWAITED or visited_ms >= self._event.readings_span[1]

    def finish(self, now_ms: int) -> None:
        """Store the sums of the meters that were under the event when it started."""
        database, until_ms = self._sources.database, now_ms - ARRIVED_AFTER_MS
        members = set(database.ask(placed_under, self._event.span))
        joined = members.difference(*(batch.meters for batch in self._batches))

        def results(batch: Batch) -> list[Measured]:
            batch.advance(until_ms)
            return list(batch.results(until_ms))

        # Their baselines may have been found for the people who were there before.
        provisional = sorted(
            members & database.ask(changed_hands, self._begun_ms, self._event.span.starts_ms)
        )
        all_batches = *self._batches, *self._batches_of(sorted(joined))
        for measured in chain.from_iterable(self._for_each(all_batches, results)):
            self._store(measured, members)
            provisional += measured.provisional
        checkpoint = replace(self._checkpoint, provisional=tuple(provisional))
        with database.write() as db:
            if measurements.keep_following(db, self._measurement):
                measurements.complete_measurement(
                    db, self._measurement, self._event, self.season.tariff, checkpoint
                )

    def close(self) -> None:
        """From now on, no preview waits for it."""
        self._sources.database.run(measurements.stop_following, self._measurement)

    def _store(self, measured: Measured, members: set[str]) -> None:
        rows = [row for row, meter in enumerate(measured.meters) if meter in members]
        meters = [measured.meters[row] for row in rows]
        performance = measured.performance.select(np.array(rows, np.intp))
        self._sources.database.run(measurements.store_sums, self._measurement, meters, performance)

    def _for_each(self, batches: Sequence[Batch], work: Callable[[Batch], T]) -> Iterator[T]:
        """Baselines can take minutes, and the measurement must not be taken for abandoned meanwhile."""
        pool = ThreadPoolExecutor(_THREADS)
        try:
            for future in [pool.submit(work, batch) for batch in batches]:
                while not wait([future], _HEARTBEAT_S).done:
                    self._heartbeat()
                self._heartbeat()
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _due_ms(self, visited_ms: int) -> int:
        closing_ms = self._event.span.ends_ms + CLOSING_VISIT_MS
        if visited_ms >= closing_ms:
            return visited_ms + REVISIT_MS
        every_ms = _LAST_VISITS_EVERY_MS if self.nears_end(visited_ms) else VISIT_EVERY_MS
        return min(visited_ms + every_ms, closing_ms)

    def _batches_of(self, meters: list[str]) -> list[Batch]:
        tariff = self.season.tariff
        return [Batch(self._sources, tariff, self._event, some) for some in batches(meters, self._event)]

    def _heartbeat(self) -> None:
        if time.monotonic() - self._heartbeat_s < _HEARTBEAT_S:
            return
        self.removed = not self._sources.database.run(measurements.keep_following, self._measurement)
        self._heartbeat_s = time.monotonic()


def _within_horizon(event: PayableEvent, now_ms: int) -> PayableEvent:
    """The horizon moves on while it is still an hour away, so that no reading is ever taken for the last."""
    horizons = max(now_ms + HOUR_MS - event.span.starts_ms, 0) // _HORIZON_MS + 1
    ends_ms = min(event.span.ends_ms, event.span.starts_ms + horizons * _HORIZON_MS)
    return event._replace(
        span=event.span._replace(ends_ms=ends_ms), window=event.window._replace(ends_ms=ends_ms)
    )
