"""What a backend does for rewards and telemetry by itself: measuring, previews, summaries and retention."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.rewards.jobs.follower import events_to_follow
from fairamp_backend.rewards.jobs.process import run_process
from fairamp_backend.rewards.jobs.retention import what_to_keep
from fairamp_backend.rewards.ledger.settlements import (
    UNDER_WAY,
    SettlementState,
    ask_for_preview,
    load_settlements,
    move,
)
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.schema import seasons, settlements
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_backend.telemetry.store import SLOT_MS, TelemetryStore
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import FairampError
from fairamp_shared.logs import ErrorCounts

log = logging.getLogger(__name__)

# By then the readings around an event's end are in, and summarised.
_SETTLED_AFTER_MS = 3 * SLOT_MS
_MAINTAIN_EVERY_S = 300
_FOLLOW_EVERY_S = 20
_SILENT_AFTER_MS = 15 * 60_000
_INTERRUPTED = "the backend stopped while working it out"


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
        problem = _INTERRUPTED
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
            following = asyncio.create_task(run_process(self._settings, None))
            try:
                while self._leads() and not following.done():
                    await asyncio.wait([following], timeout=_FOLLOW_EVERY_S)
            finally:
                following.cancel()
                await asyncio.wait([following])
            if not following.cancelled() and (problem := following.result()):
                self._errors.add("settling_failed", f"measuring an event: {problem}")

    async def _maintain_store(self) -> None:
        while self._leads():
            now_ms = self._clock.now_ms()
            keeping = await asyncio.to_thread(
                self._database.ask, what_to_keep, self._settings.retention, now_ms
            )
            if not await asyncio.to_thread(self._store.maintain, now_ms, keeping):
                return
            await asyncio.sleep(2)


def schedule_previews(database: Database, now_ms: int) -> None:
    """Preview an open season after each of its events, while the network is still as it was in the event."""
    silent = (
        settlements.c.state == SettlementState.RUNNING,
        settlements.c.updated_ms < now_ms - _SILENT_AFTER_MS,
    )
    for settlement in database.ask(load_settlements, *silent):
        database.run(
            move, settlement.id, settlement.state, state=SettlementState.FAILED, problem=_INTERRUPTED
        )
    for season in database.ask(load_seasons, seasons.c.closed_ms.is_(None)):
        previews = database.ask(load_settlements, settlements.c.season == season.id)
        last_ms = max((preview.started_ms for preview in previews), default=0)
        payable = database.ask(load_payable_events, season.starts_ms, season.ends_ms)
        due = any(last_ms < event.span.ends_ms <= now_ms - _SETTLED_AFTER_MS for event in payable)
        if due and not any(preview.state in UNDER_WAY for preview in previews):
            database.run(ask_for_preview, season.id, now_ms)


def _next_waiting(db: Connection) -> int | None:
    waiting = load_settlements(db, settlements.c.state == SettlementState.WAITING)
    return waiting[0].id if waiting else None
