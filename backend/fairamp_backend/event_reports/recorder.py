"""Following the running events for their reports. It runs beside the API, and only reads from control."""

import asyncio
import contextlib

from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.event_reports.cuts import unended_meters
from fairamp_backend.event_reports.seals import seal_old_events
from fairamp_backend.event_reports.tally import EventTally
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.recent_relief import Figures
from fairamp_backend.live.system import LiveSystem
from fairamp_backend.live.worker import Worker

_SEALING_EVERY_S = 600


class EventRecorder:
    """Each worker records the burdens and cuts in its own trees, and the leader every event's timeline."""

    def __init__(
        self, worker: Worker, live: LiveSystem, database: Database, settings: BackendSettings
    ) -> None:
        self._worker = worker
        self._control = worker.control
        self._live = live
        self._database = database
        self._settings = settings
        self._tally = EventTally(settings.history_s * 1000, worker.clock.now_ms())
        self._roots: object = None

    async def run(self) -> None:
        repeat, settings = self._worker.repeat, self._settings
        await asyncio.gather(
            repeat(self._sample, settings.history_s),
            repeat(self._look_for_cuts, settings.step_s),
            repeat(self._write, settings.step_s),
            repeat(self._seal, _SEALING_EVERY_S),
        )

    async def _sample(self) -> None:
        assignment, now_ms = self._control.assignment, self._worker.clock.now_ms()
        running_here = bool(self._control.views.schedule.active)
        may_be_running = running_here or len(assignment.lease.workers) > 1
        samples = await self._live.event_samples() if assignment.leads and may_be_running else []
        self._tally.add_samples(samples, now_ms)
        if running_here or self._tally.has_burdens:
            await self._live.with_relief(lambda figures: self._add_burdens(figures, now_ms))

    def _add_burdens(self, figures: Figures, now_ms: int) -> None:
        events = [event for event, _ in figures.views.schedule.active]
        self._tally.add_burdens(figures.relief, events, figures.shadow, now_ms)

    async def _look_for_cuts(self) -> None:
        views, roots = self._control.views, self._control.assignment.lease.roots
        if roots != self._roots:
            with contextlib.suppress(DatabaseError):
                self._tally.cut_watch.take_over(await asyncio.to_thread(self._database.ask, unended_meters))
                self._roots, views = roots, self._control.views
        if self._tally.cut_watch.is_waiting or views.open_relays():
            await asyncio.to_thread(self._tally.look_for_cuts, views.snapshot)

    async def _write(self) -> None:
        if self._tally.has_unwritten:
            await asyncio.to_thread(self._tally.write, self._database)

    async def _seal(self) -> None:
        if self._control.assignment.leads:
            await asyncio.to_thread(seal_old_events, self._database, self._worker.clock.now_ms())
