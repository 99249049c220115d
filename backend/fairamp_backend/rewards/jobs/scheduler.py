"""What a backend does for rewards and telemetry by itself: measuring, previews, summaries and retention."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.rewards.jobs.follower import events_to_follow
from fairamp_backend.rewards.jobs.previews import INTERRUPTED, schedule_previews
from fairamp_backend.rewards.jobs.process import Job, run_process
from fairamp_backend.rewards.jobs.retention import intervals_needed_from_ms, what_to_keep
from fairamp_backend.rewards.late_data.pruning import prune_intervals
from fairamp_backend.rewards.late_data.review import has_late_readings
from fairamp_backend.rewards.ledger.settlements import (
    UNDER_WAY,
    SettlementState,
    load_settlements,
    move,
)
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.schema import settlements
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts

log = logging.getLogger(__name__)

_MAINTAIN_EVERY_S = 300
_FOLLOW_EVERY_S = 20
_REVIEW_EVERY_S = 600


class RewardScheduler:
    """Any worker works out previews, one at a time. Only the one that `leads` does the rest."""

    def __init__(
        self,
        settings: BackendSettings,
        clock: SteadyClock,
        database: Database,
        store: TelemetryStore,
        errors: ErrorCounts,
        leads: Callable[[], bool],
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._database = database
        self._store = store
        self._errors = errors
        self._leads = leads

    def tasks(self) -> list[Coroutine[None, None, None]]:
        return [
            self._repeat(self._work_out_next, 1, "settling_failed"),
            self._repeat(self._schedule_previews, 60, "settling_failed"),
            self._repeat(self._follow_large_events, _FOLLOW_EVERY_S, "settling_failed"),
            self._repeat(self._review_late_readings, _REVIEW_EVERY_S, "settling_failed"),
            self._repeat(self._prune_intervals, _MAINTAIN_EVERY_S, "tidying_failed"),
            self._repeat(self._maintain_store, _MAINTAIN_EVERY_S, "tidying_failed"),
        ]

    async def _repeat(self, task: Callable[[], Awaitable[None]], every_s: float, error_kind: str) -> None:
        while True:
            await asyncio.sleep(every_s)
            try:
                await task()
            except FairampError as error:
                self._errors.add(error_kind, str(error))
            except Exception as error:
                # Nothing that goes wrong with money or charts may stop the control of the network.
                log.exception("an error in the background")
                self._errors.add(error_kind, repr(error))

    async def _work_out_next(self) -> None:
        if (settlement_id := await asyncio.to_thread(self._database.ask, _next_waiting)) is None:
            return
        problem = INTERRUPTED
        try:
            problem = await run_process(self._settings, settlement_id)
        finally:
            if problem:
                await asyncio.to_thread(self._fail, settlement_id, problem)

    def _fail(self, settlement_id: int, problem: str) -> None:
        with self._database.write() as db:
            for state in UNDER_WAY:
                move(db, settlement_id, state, state=SettlementState.FAILED, problem=problem)

    async def _schedule_previews(self) -> None:
        if self._leads():
            await asyncio.to_thread(schedule_previews, self._database, self._clock.now_ms())

    async def _follow_large_events(self) -> None:
        if not self._leads():
            return
        if await asyncio.to_thread(self._database.ask, events_to_follow, self._clock.now_ms()):
            following = asyncio.create_task(run_process(self._settings, Job.FOLLOW))
            try:
                while self._leads() and not following.done():
                    await asyncio.wait([following], timeout=_FOLLOW_EVERY_S)
            finally:
                following.cancel()
                await asyncio.wait([following])
            if not following.cancelled() and (problem := following.result()):
                self._errors.add("settling_failed", f"measuring an event: {problem}")

    async def _review_late_readings(self) -> None:
        due = self._leads() and await asyncio.to_thread(
            has_late_readings, Sources(self._database, self._store)
        )
        if due and (problem := await run_process(self._settings, Job.REVIEW)):
            self._errors.add("settling_failed", f"reviewing late readings: {problem}")

    async def _prune_intervals(self) -> None:
        while self._leads():
            now_ms = self._clock.now_ms()
            before_ms = await asyncio.to_thread(self._database.ask, intervals_needed_from_ms, now_ms)
            if not await asyncio.to_thread(self._database.run, prune_intervals, before_ms, now_ms):
                return
            await asyncio.sleep(1)

    async def _maintain_store(self) -> None:
        while self._leads():
            now_ms = self._clock.now_ms()
            keeping = await asyncio.to_thread(
                self._database.ask, what_to_keep, self._settings.retention, now_ms
            )
            if not await asyncio.to_thread(self._store.maintain, now_ms, keeping):
                return
            await asyncio.sleep(2)


def _next_waiting(db: Connection) -> int | None:
    waiting = load_settlements(db, settlements.c.state == SettlementState.WAITING)
    return waiting[0].id if waiting else None
