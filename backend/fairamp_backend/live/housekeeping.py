"""A worker's dealings with the database and the store. Each may fail or hang without stopping the others."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Coroutine

from fairamp_backend.certificates.expiry import expiry_warning
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live import alarms
from fairamp_backend.live.alarms.sources import present_alarms
from fairamp_backend.live.assignment import AssignmentReader
from fairamp_backend.live.load_history import load_point
from fairamp_backend.live.queries import Status
from fairamp_backend.live.release import Release, record_release
from fairamp_backend.live.worker import Worker
from fairamp_backend.live.workers.leases import resign
from fairamp_backend.records.caps import forget_before
from fairamp_backend.records.suspects import forget_spans_before
from fairamp_backend.telemetry.store import StoreError, TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS, SteadyClock

_POLL_S = 0.5
_RENEWALS_A_LEASE = 5
_SAVE_MEMORY_EVERY_MS = 4000
_CLOCK_ALARM_S = 30


class Housekeeping:
    def __init__(
        self,
        worker: Worker,
        settings: BackendSettings,
        clock: SteadyClock,
        database: Database,
        store: TelemetryStore,
    ) -> None:
        self._worker, self._settings, self._clock, self._database, self._store = (
            worker,
            settings,
            clock,
            database,
            store,
        )
        self._reader = AssignmentReader(database, worker.name, settings.lease_s)
        self._one_refresh = asyncio.Lock()
        self._renewed_ms = self._saved_ms = self._certificates_seen_ms = 0
        self._saved_sets = 0
        # Alarms that are no fault of the backend, and so leave the console's banner alone.
        self._warnings: dict[str, str] = {}
        self._releases: list[Release] = []
        self._alarmed: dict[alarms.AlarmKey, str] | None = None

    def all(self) -> list[Coroutine[None, None, None]]:
        return [
            self._repeat(self.refresh, _POLL_S),
            self._repeat(self._worker.cap_record.flush, 1),
            self._repeat(self._worker.suspect_record.flush, 2),
            self._repeat(self._raise_alarms, 2 * self._settings.step_s),
            self._repeat(self._store_loads, self._settings.history_s),
            self._repeat(self._watch_clock, 5),
            self._repeat(self._forget_old_records, 60),
            self._repeat(self._watch_certificates, 5),
        ]

    async def refresh(self) -> None:
        """Bring the worker up to date with the database."""
        async with self._one_refresh:
            while self._releases:
                await asyncio.to_thread(self._database.run, record_release, self._releases[0])
                del self._releases[0]
            control, now_ms, states = self._worker.control, self._clock.now_ms(), None
            if now_ms - self._renewed_ms >= self._settings.lease_s * 1000 / _RENEWALS_A_LEASE:
                # Memory changes only with the caps, and a worker among others may have to hand it on.
                wanted = (
                    control.published_sets != self._saved_sets or len(control.assignment.lease.workers) > 1
                )
                if saving := wanted and now_ms - self._saved_ms >= _SAVE_MEMORY_EVERY_MS:
                    self._saved_ms, self._saved_sets = now_ms, control.published_sets
                states, self._renewed_ms = control.tree_states(saving), now_ms
            self._worker.follow(await asyncio.to_thread(self._reader.refresh, now_ms, states))
            self._worker.noted_problems.pop("database_down", None)

    async def catch_up(self) -> bool:
        """Refresh now, if the database allows it quickly. If not, the next poll does."""
        refresh = asyncio.create_task(self._try(self.refresh))
        done, _ = await asyncio.wait([refresh], timeout=3)
        return bool(done) and refresh.result()

    async def release_all(self, release: Release) -> bool:
        """Returns whether the release is on record yet. It is in effect either way."""
        self._releases.append(release)
        self._worker.release_everywhere(release)
        await self.catch_up()
        return release not in self._releases

    async def hand_over(self) -> None:
        """The last task. Caps stay in force, so that a restart or a successor leaves no gap."""
        with contextlib.suppress(DatabaseError):
            for release in self._releases:
                await asyncio.to_thread(self._database.run, record_release, release)
            await self._worker.cap_record.flush()
            await self._worker.suspect_record.flush()
            states = self._worker.control.tree_states(with_memory=True)
            await asyncio.to_thread(self._database.run, resign, self._worker.name, states)

    async def _repeat(self, task: Callable[[], Awaitable[None]], every_s: float) -> None:
        while True:
            await asyncio.sleep(every_s)
            await self._try(task)

    async def _try(self, task: Callable[[], Awaitable[None]]) -> bool:
        try:
            await task()
        except DatabaseError as error:
            self._worker.noted_problems["database_down"] = f"Control goes on as last planned, but {error}"
            self._worker.errors.add("database_failed", str(error))
        except StoreError as error:
            self._worker.errors.add("store_failed", str(error))
        else:
            return True
        return False

    async def _raise_alarms(self) -> None:
        worker, now_ms = self._worker, self._clock.now_ms()
        own = worker.problems() | (self._warnings if worker.control.assignment.leads else {})
        causes = present_alarms(
            worker.control, worker.uplink, own, worker.name, now_ms, worker.silent_after_ms
        )
        # While all is well, the table needs no look, unless another worker may have left alarms behind.
        if causes != self._alarmed or len(worker.control.assignment.lease.workers) > 1:
            await asyncio.to_thread(self._database.run, alarms.reconcile, worker.name, causes, now_ms)
            self._alarmed = None if len(worker.control.assignment.lease.workers) > 1 else causes

    async def _store_loads(self) -> None:
        control = self._worker.control
        points = [load_point(view, control.stepped_ms) for view in control.node_views()]
        if control.assignment.leads:
            status, silent = await self._worker.ask(Status(worst_nodes=0))
            if not silent:
                points.append(load_point(status.system, control.stepped_ms))
        await asyncio.to_thread(self._store.write_loads, points)

    async def _forget_old_records(self) -> None:
        if self._worker.control.assignment.leads:
            before_ms = self._clock.now_ms() - self._settings.retention.summaries_days * DAY_MS
            await asyncio.to_thread(self._database.run, forget_before, before_ms)
            await asyncio.to_thread(self._database.run, forget_spans_before, before_ms)
            await asyncio.to_thread(self._database.run, alarms.forget_alarms_before, before_ms)

    async def _watch_certificates(self) -> None:
        folder, now_ms = self._settings.enrolment.authority, self._clock.now_ms()
        if folder is None or now_ms - self._certificates_seen_ms < HOUR_MS:
            return
        self._certificates_seen_ms = now_ms
        warning = await asyncio.to_thread(expiry_warning, folder, now_ms)
        self._warnings = {} if warning is None else {"certificates_expiring": warning}

    async def _watch_clock(self) -> None:
        ahead_s = self._clock.follow_wall()
        self._worker.noted_problems.pop("clock_stepped", None)
        if abs(ahead_s) > _CLOCK_ALARM_S:
            self._worker.noted_problems["clock_stepped"] = (
                f"The clock stepped by {ahead_s / 60:+.0f} min. If it is now right, restart the backend."
            )
