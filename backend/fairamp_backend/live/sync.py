"""Keeping a worker and the database in step. Control goes on while any of this fails or hangs."""

import asyncio
import contextlib
from collections.abc import Coroutine, Mapping

from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.live.assignment import Assignment, AssignmentReader
from fairamp_backend.live.checkpoints import Checkpoints, encoded_memories
from fairamp_backend.live.release import Release, record_release
from fairamp_backend.live.worker import Worker
from fairamp_backend.live.workers import leases
from fairamp_backend.live.workers.shares import DarkReport
from fairamp_shared.clock import SteadyClock

LONGEST_HOLD_MS = 10_000
_POLL_S = 0.5
_RENEWALS_A_LEASE = 5
# Approvals and close orders lapse by time alone, and shares follow the load only at a renewal.
_LONGEST_RENEWAL_S = 3


class DatabaseSync:
    """Runs in the control thread."""

    def __init__(self, worker: Worker, database: Database, clock: SteadyClock, lease_s: float) -> None:
        self._worker = worker
        self._control = worker.control
        self._database = database
        self._clock = clock
        self._renew_every_s = min(lease_s / _RENEWALS_A_LEASE, _LONGEST_RENEWAL_S)
        self._reader = AssignmentReader(database, worker.name, lease_s)
        self._checkpoints = Checkpoints()
        self._one_refresh = asyncio.Lock()
        self._renewed_ms = 0
        self._unrecorded: list[Release] = []

    def tasks(self) -> list[Coroutine[None, None, None]]:
        worker = self._worker
        return [
            worker.repeat(self._poll, _POLL_S),
            worker.repeat(self._record_caps, 1),
            worker.repeat(self._take_overdue_batches, 1),
            worker.repeat(worker.suspect_record.flush, 2),
        ]

    async def refresh(self, memories: Mapping[str, bytes] | None = None) -> None:
        """Take up what has changed. With `memories`, even none, it is a renewal, and saves them."""
        async with self._one_refresh:
            await self._record_releases()
            now_ms, control, renewing = self._clock.now_ms(), self._control, memories is not None
            if renewing or control.system_events.need_renewal(now_ms) or await self._is_outdated(now_ms):
                curves = control.system_events.curves(now_ms) if renewing else {}
                assignment = await self._read(memories or {}, curves, control.system_events.dark_report())
                self._worker.follow(assignment)
            self._worker.uplink.take_held_batches(now_ms)
            self._worker.noted_problems.pop("database_down", None)

    async def release_all(self, release: Release) -> None:
        """It takes effect now, and goes on record at the next refresh that reaches the database."""
        self._unrecorded.append(release)
        if release.events is None:
            self._control.release_all(release.paused_until_ms)
        else:
            self._control.release_events(release.events)

    def is_recorded(self, release: Release) -> bool:
        return release not in self._unrecorded

    async def hand_over(self) -> None:
        """At a stop. Caps stay in force, so that a restart or a successor leaves no gap."""
        with contextlib.suppress(DatabaseError):
            await self._record_releases()
            memories = await encoded_memories(self._control, self._control.roots())
            states = {root: leases.TreeState(memory) for root, memory in memories.items()}
            await asyncio.to_thread(self._database.run, leases.resign, self._worker.name, states)
            await self._worker.suspect_record.flush()
            await self._worker.cap_record.flush()

    async def _poll(self) -> None:
        now_ms = self._clock.now_ms()
        if now_ms - self._renewed_ms < self._renew_every_s * 1000:
            return await self.refresh()
        # Before the refresh, so that an operator's new limit need not queue behind it.
        due = self._checkpoints.due(self._control, now_ms)
        await self.refresh(await encoded_memories(self._control, due))
        self._checkpoints.note_saved(due, now_ms)
        self._renewed_ms = now_ms
        return None

    async def _take_overdue_batches(self) -> None:
        """While the database is away, the meters that were known stand."""
        self._worker.uplink.take_held_batches(self._clock.now_ms() - LONGEST_HOLD_MS)

    async def _record_caps(self) -> None:
        await self._worker.cap_record.flush(self._clock.now_ms())

    async def _record_releases(self) -> None:
        while self._unrecorded:
            await asyncio.to_thread(self._database.run, record_release, self._unrecorded[0])
            del self._unrecorded[0]

    async def _is_outdated(self, now_ms: int) -> bool:
        return await asyncio.to_thread(self._reader.is_outdated, now_ms)

    async def _read(
        self, memories: Mapping[str, bytes], curves: Mapping[str, DemandCurve], dark: DarkReport
    ) -> Assignment:
        def read() -> Assignment:
            states = {
                root: leases.TreeState(
                    memories.get(root),
                    curves[root].encode() if root in curves else None,
                )
                for root in memories.keys() | curves.keys()
            }
            return self._reader.read(self._clock.now_ms(), states, dark)

        extending = asyncio.create_task(self._extend_lease_while_loading())
        try:
            return await asyncio.to_thread(read)
        finally:
            extending.cancel()

    async def _extend_lease_while_loading(self) -> None:
        while True:
            await asyncio.sleep(self._renew_every_s)
            if self._reader.loading:
                with contextlib.suppress(DatabaseError):
                    await asyncio.to_thread(self._database.run, leases.extend, self._worker.name)
