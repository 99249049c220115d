"""A worker's periodic tasks beside control. Each may fail or hang without stopping the others."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence

from fairamp_backend.certificates.expiry import expiry_warning
from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live import alarms
from fairamp_backend.live.alarms.sources import present_alarms
from fairamp_backend.live.load_history import load_point
from fairamp_backend.live.system import LiveSystem
from fairamp_backend.live.worker import Worker
from fairamp_backend.records.caps import forget_before
from fairamp_backend.records.suspects import forget_spans_before
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS

_CLOCK_ALARM_S = 30

AlarmSource = Callable[[], Mapping[alarms.AlarmKey, str]]


class Housekeeping:
    """Runs beside the API, and only reads what control has published."""

    def __init__(
        self,
        worker: Worker,
        system: LiveSystem,
        settings: BackendSettings,
        database: Database,
        store: TelemetryStore,
        alarm_sources: Sequence[AlarmSource],
    ) -> None:
        self._worker = worker
        self._system = system
        self._settings = settings
        self._clock = worker.clock
        self._database = database
        self._store = store
        self._alarm_sources = alarm_sources
        self._certificates_seen_ms = 0
        self._certificates_warning: str | None = None
        self._stored_alarms: dict[alarms.AlarmKey, str] | None = None

    def tasks(self) -> list[Coroutine[None, None, None]]:
        repeat = self._worker.repeat
        return [
            repeat(self._raise_alarms, 2 * self._settings.step_s),
            repeat(self._store_loads, self._settings.history_s),
            repeat(self._watch_clock, 5),
            repeat(self._forget_old_records, 60),
            repeat(self._watch_certificates, 5),
        ]

    @property
    def _leads(self) -> bool:
        return self._worker.control.assignment.leads

    async def _raise_alarms(self) -> None:
        worker, now_ms = self._worker, self._clock.now_ms()
        problems = worker.problems() | self._warnings()
        further = {key: detail for source in self._alarm_sources for key, detail in source().items()}
        present = await asyncio.to_thread(present_alarms, worker, problems, now_ms, further)
        # While all is as it was, the table needs no look, unless another worker may have left alarms behind.
        has_peers = len(worker.control.assignment.lease.workers) > 1
        if present != self._stored_alarms or has_peers:
            await asyncio.to_thread(self._database.run, alarms.reconcile, worker.name, present, now_ms)
            self._stored_alarms = None if has_peers else present

    def _warnings(self) -> dict[str, str]:
        """Alarms that are no fault of control, and so leave the console's banner alone."""
        warnings = {
            "certificates_expiring": self._certificates_warning,
            "store_maintenance": self._store.maintenance_problem,
        }
        return {kind: detail for kind, detail in warnings.items() if detail is not None and self._leads}

    async def _store_loads(self) -> None:
        control = self._worker.control
        time_ms = control.stepped_ms
        views = (await asyncio.to_thread(control.views.node_views))[1:]
        if self._leads:
            status = await self._system.status()
            if "worker_silent" not in status.problems:
                views.append(status.system)
        await asyncio.to_thread(
            lambda: self._store.write_loads([load_point(view, time_ms) for view in views])
        )

    async def _forget_old_records(self) -> None:
        if self._leads:
            before_ms = self._clock.now_ms() - self._settings.retention.summaries_days * DAY_MS
            for forget in (forget_before, forget_spans_before, alarms.forget_alarms_before):
                await asyncio.to_thread(self._database.run, forget, before_ms)

    async def _watch_certificates(self) -> None:
        folder, now_ms = self._settings.enrolment.authority, self._clock.now_ms()
        if folder is not None and now_ms - self._certificates_seen_ms >= HOUR_MS:
            self._certificates_seen_ms = now_ms
            self._certificates_warning = await asyncio.to_thread(expiry_warning, folder, now_ms)

    async def _watch_clock(self) -> None:
        ahead_s = self._clock.follow_wall()
        if abs(ahead_s) > _CLOCK_ALARM_S:
            self._worker.noted_problems["clock_stepped"] = (
                f"The clock stepped by {ahead_s / 60:+.0f} min. If it is now right, restart the backend."
            )
        else:
            self._worker.noted_problems.pop("clock_stepped", None)
