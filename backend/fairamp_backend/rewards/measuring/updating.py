"""Bringing the measurement of an event that is over up to date, with as little work as will do."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts.occupancy import with_successors
from fairamp_backend.registry.backdating import last_backdating, moved_by_backdating
from fairamp_backend.rewards.measuring import measurements
from fairamp_backend.rewards.measuring.amendments import amended, last_amendment
from fairamp_backend.rewards.measuring.batch import Batch, Measured, batches
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.late import late_since
from fairamp_backend.rewards.measuring.measurements import Checkpoint, Measurement
from fairamp_backend.rewards.measuring.members import members, placed_under
from fairamp_backend.rewards.measuring.rules.baselines import LOOKBACK_MS, history_span
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.rewards.seasons import Season
from fairamp_backend.telemetry.late_bookmark import bookmark_now
from fairamp_backend.telemetry.store import LATE_MS, SLOT_MS

# A reading older than this is in the store, or will be journalled as late. The margin is for clocks.
ARRIVED_AFTER_MS = LATE_MS + 5000

# A writing transaction, given the share of the work that is done.
Step = Callable[[float], AbstractContextManager[Connection]]


class Updater:
    def __init__(
        self, sources: Sources, season: Season, event: PayableEvent, now_ms: int, step: Step
    ) -> None:
        self._sources = sources
        self._database = sources.database
        self._season = season
        self._event = event
        self._now_ms = now_ms
        self._step = step

    def bring_up_to_date(self) -> list[int]:
        """Returns the measurement and its corrections, oldest first."""
        self._wait_for_follower()
        latest = self._latest()
        if latest is None or self._must_measure_again(latest):
            self._measure_all(latest)
        while (latest := self._latest()) is not None:
            if latest.checkpoint is None or not self._season.takes_readings(self._now_ms):
                break
            if self._correct(latest, latest.checkpoint):
                break
        if latest is None:
            raise ConflictError(f'the measurement of "{self._event.span.name}" was removed meanwhile')
        return self._database.ask(measurements.with_corrections, latest.id)

    def _latest(self) -> Measurement | None:
        return self._database.ask(measurements.latest_measurement, self._season.id, self._event.span.id)

    def _wait_for_follower(self) -> None:
        """It has read nearly all, and will be done long before a fresh start would be."""
        while self._database.ask(measurements.is_followed, self._season.id, self._event.span.id):
            with self._step(0):
                pass
            time.sleep(1)

    def _must_measure_again(self, latest: Measurement) -> bool:
        event, tariff, store = self._event, self._season.tariff, self._sources.store
        if not self._season.takes_readings(self._now_ms):
            return False
        if latest.fingerprint == measurements.fingerprint(event, tariff):
            return False
        checkpoint = self._checkpoint_now(latest)
        stamps = store.stamps(event.window.announced_ms - LOOKBACK_MS, event.readings_span[1])
        # A store that has lost the event, or has been replaced by an empty one, takes no reward away.
        if max(stamps, default=0) + SLOT_MS <= event.span.starts_ms:
            return False
        # Release 0.1.0 noticed late readings by these stamps. What it has posted is not measured again.
        as_posted = latest.fingerprint == measurements.fingerprint(event, tariff, sorted(stamps.items()))
        if as_posted and self._season.closed_ms is not None:
            self._database.run(measurements.complete_measurement, latest.id, event, tariff, checkpoint)
            return False
        return True

    def _checkpoint_now(self, latest: Measurement | None) -> Checkpoint:
        if latest is None:
            backdating = self._database.ask(last_backdating)
        else:
            # The members are taken over from it, as they were at its checkpoint.
            backdating = latest.checkpoint.backdating if latest.checkpoint else 0
        bookmark = bookmark_now(self._sources.store.late_writes)
        return Checkpoint(bookmark, backdating, amendment=self._database.ask(last_amendment))

    def _measure_all(self, latest: Measurement | None) -> None:
        event, checkpoint = self._event, self._checkpoint_now(latest)
        meters = self._database.ask(members, event.span)
        with self._step(0) as db:
            measurement = measurements.begin_measurement(db, self._season.id, event)
        done, provisional = 0, list[str]()
        for measured in self._measure(meters):
            done += len(measured.meters)
            provisional += measured.provisional
            with self._step(done / len(meters)) as db:
                measurements.store_sums(db, measurement, measured.meters, measured.performance)
        checkpoint = replace(checkpoint, provisional=tuple(provisional))
        with self._step(1) as db:
            measurements.complete_measurement(db, measurement, event, self._season.tariff, checkpoint)

    def _correct(self, latest: Measurement, checkpoint: Checkpoint) -> bool:
        """Measure again only the meters with something new. False if another process got there first."""
        event, database = self._event, self._database
        late = late_since(self._sources.store, checkpoint.late, event, self._season.tariff)
        backdating = database.ask(last_backdating)
        moved = database.ask(moved_by_backdating, checkpoint.backdating, backdating, event.span.starts_ms)
        amendment, (first_ms, _) = (
            database.ask(last_amendment),
            history_span(event.window, self._season.tariff),
        )
        changed_data = database.ask(
            amended, checkpoint.amendment, amendment, first_ms, event.readings_span[1]
        )
        # An exchanged meter's baseline rests on the readings of the one before it.
        touched = sorted(
            {*database.ask(with_successors, {*late.first_ms, *changed_data, *moved}), *checkpoint.provisional}
        )
        parts = database.ask(measurements.with_corrections, latest.id)
        correction, provisional = None, list[str]()
        for some in batches(touched, event):
            stored = database.ask(measurements.load_sums, parts, some)
            for measured in self._measure_touched(some, moved):
                provisional += measured.provisional
                rows = zip(measured.meters, measurements.as_rows(measured.performance), strict=True)
                changed = {meter: row for meter, row in rows if stored.get(meter) != row}
                with self._step(1) as db:
                    if changed and correction is None:
                        correction = measurements.begin_measurement(db, self._season.id, event, latest.id)
                    if changed and correction is not None:
                        performance = Performance.from_rows(list(changed.values()))
                        measurements.store_sums(db, correction, list(changed), performance)
        reached = Checkpoint(late.bookmark, backdating, tuple(provisional), amendment)
        if correction is None and reached == checkpoint:
            return True
        with self._step(1) as db:
            if not measurements.move_checkpoint(db, latest, reached):
                return False
            if correction is not None:
                measurements.complete_measurement(db, correction, event, self._season.tariff, None)
        return True

    def _measure_touched(self, meters: Sequence[str], moved: set[str]) -> Iterator[Measured]:
        span = self._event.span
        before = set(self._database.ask(members, span, meters))
        placed = self._database.ask(placed_under, span, list(moved.intersection(meters))) if moved else []
        concerned = (before - moved).union(placed)
        yield from self._measure(sorted(concerned))
        if gone := sorted(before - concerned):
            nothing = Performance.nothing(np.zeros(len(gone)))
            yield Measured(gone, nothing._replace(remarks=nothing.remarks | Remark.NOT_CONCERNED.value), [])

    def _measure(self, meters: Sequence[str]) -> Iterator[Measured]:
        until_ms = self._now_ms - ARRIVED_AFTER_MS
        for some in batches(meters, self._event):
            batch = Batch(self._sources, self._season.tariff, self._event, some)
            batch.advance(until_ms)
            yield from batch.results(until_ms)
