"""A backend's parts: opening them in order, keeping them running, and closing them."""

import asyncio
import contextlib
import logging
import secrets
from collections.abc import AsyncIterator, Coroutine
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection, func, select

from fairamp_backend.access import audit
from fairamp_backend.access.roles import Scope
from fairamp_backend.access.schema import tokens
from fairamp_backend.access.tokens import issue_token
from fairamp_backend.broker.embedded import EmbeddedBroker
from fairamp_backend.database.engine import Database, open_database
from fairamp_backend.event_reports.recorder import EventRecorder
from fairamp_backend.foundation.data_folder import hold_folder, write_secret
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.control_thread import ControlThread
from fairamp_backend.live.housekeeping import AlarmSource, Housekeeping
from fairamp_backend.live.sync import DatabaseSync
from fairamp_backend.live.system import LiveSystem
from fairamp_backend.live.worker import Worker
from fairamp_backend.market_jobs.runner import JobRunner
from fairamp_backend.messages.messenger import Messenger
from fairamp_backend.registry.safeguards.shadow_changes import hold_in_shadow
from fairamp_backend.relief.recorder import ReliefRecorder
from fairamp_backend.rewards.jobs.scheduler import RewardScheduler
from fairamp_backend.shadow.running import ShadowRunner
from fairamp_backend.telemetry.opening import open_store
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import SteadyClock
from fairamp_shared.mqtt import BrokerSettings

log = logging.getLogger(__name__)

FIRST_TOKEN_FILE = "admin.token"


@dataclass
class Backend:
    """`stopping` is set when the backend is told to stop, or when one of its tasks fails."""

    settings: BackendSettings
    clock: SteadyClock
    database: Database
    store: TelemetryStore
    broker: BrokerSettings
    worker: Worker
    live: LiveSystem
    jobs: JobRunner
    messages: Messenger
    # Each gives the alarms that stand in a part outside control.
    alarm_sources: list[AlarmSource] = field(default_factory=list)
    stopping: asyncio.Event = field(default_factory=asyncio.Event)
    failure: BaseException | None = None
    _tasks: set[asyncio.Task[None]] = field(default_factory=set)

    def keep_running(self, work: Coroutine[None, None, None]) -> None:
        """A backend with a dead part would look well and do nothing, so a failure stops it."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)

    async def end_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            log.critical("a part of the backend failed", exc_info=error)
            self.failure = error
            self.stopping.set()


@contextlib.asynccontextmanager
async def open_backend(settings: BackendSettings) -> AsyncIterator[Backend]:
    async with contextlib.AsyncExitStack() as stack:
        folder, clock = settings.data, SteadyClock()
        stack.enter_context(hold_folder(folder))
        database = stack.enter_context(contextlib.closing(open_database(settings.database_url, folder)))
        store = stack.enter_context(contextlib.closing(open_store(settings.influx, folder)))
        database.run(_issue_first_token, folder / FIRST_TOKEN_FILE, clock.now_ms())
        database.run(hold_in_shadow, settings.shadow, clock.now_ms())

        embedded, broker = None, settings.broker
        if broker is None:
            embedded = EmbeddedBroker(settings.embedded_broker, folder / "broker")
            broker = embedded.login
        worker = Worker(_worker_name(folder), settings.control, broker, clock, database, store, embedded)
        messages = Messenger(worker, database, settings)
        sync = DatabaseSync(worker, database, clock, settings.lease_s)
        thread = await stack.enter_async_context(ControlThread.running())
        live = stack.enter_context(contextlib.closing(LiveSystem(worker, sync, thread, broker)))
        await thread.run(sync.refresh())
        if embedded is not None:
            await thread.run(embedded.start())
            stack.push_async_callback(lambda: thread.finish(embedded.stop()))
        stack.push_async_callback(lambda: thread.finish(sync.hand_over()))

        jobs = JobRunner(folder / "jobs", worker.name, database, clock)
        backend = Backend(
            settings, clock, database, store, broker, worker, live, jobs, messages, [messages.alarms]
        )
        stack.push_async_callback(backend.end_tasks)
        housekeeping = Housekeeping(worker, live, settings, database, store, backend.alarm_sources)
        rewards = RewardScheduler(
            settings, clock, database, store, worker.errors, lambda: worker.control.assignment.leads
        )
        for work in (*worker.tasks(settings.step_s), *sync.tasks()):
            backend.keep_running(thread.run(work))
        for work in (thread.watch(), *housekeeping.tasks(), jobs.run(), *rewards.tasks(), *messages.tasks()):
            backend.keep_running(work)
        for work in ShadowRunner(worker, settings, database).tasks():
            backend.keep_running(work)
        backend.keep_running(ReliefRecorder(worker, live, database, settings.history_s).run())
        backend.keep_running(EventRecorder(worker, live, database, settings).run())
        if settings.database_url is not None:
            backend.keep_running(live.listen_to_peers())
        yield backend


def _issue_first_token(db: Connection, path: Path, now_ms: int) -> None:
    """There is no default secret: a new installation draws its own, for its owner's eyes."""
    if db.scalar(select(func.count()).select_from(tokens)) == 0:
        token_id, secret = issue_token(db, "first admin", Scope, now_ms)
        audit.record(db, now_ms, "first start", "token.issue", token_id, f"written to {path.name}")
        write_secret(path, f"{secret}\n")


def _worker_name(folder: Path) -> str:
    """Kept with the data, so that a restarted worker resumes its trees without waiting for its own lease."""
    path = folder / "worker"
    if not path.exists():
        write_secret(path, secrets.token_hex(4))
    return path.read_text().strip()
