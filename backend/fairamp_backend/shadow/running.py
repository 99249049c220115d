"""Running the shadow model beside real control, in a thread of its own. With nothing in shadow it sleeps."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor

from fairamp_backend.curtailment.allocate.demand_curve import DemandCurve
from fairamp_backend.curtailment.shadow.model import model_step_s
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.worker import Worker
from fairamp_backend.shadow import trees
from fairamp_backend.shadow.record import ShadowRecord, forget_before
from fairamp_backend.shadow.stepping import Inputs, Outcome, Stepper
from fairamp_shared.clock import DAY_MS

# A tree of which no worker has told for so many steps is not being watched.
STALE_AFTER_STEPS = 6
_FORGET_EVERY_S = 600


class ShadowRunner:
    """The model goes on while the database is away."""

    def __init__(self, worker: Worker, settings: BackendSettings, database: Database) -> None:
        self._worker = worker
        self._settings = settings
        self._database = database
        self._step_s = model_step_s(settings.control)
        self._record = ShadowRecord(worker.errors)
        self._stepper: Stepper | None = None
        self._stepped = asyncio.Event()
        self._unstored: dict[str, trees.TreeState] = {}
        self._unread: frozenset[str] = frozenset()
        self._memories: dict[str, bytes | None] = {}
        self._curves: dict[str, DemandCurve] = {}

    def tasks(self) -> list[Coroutine[None, None, None]]:
        return [
            self._keep_stepping(),
            self._keep_storing(),
            self._worker.repeat(self._forget, _FORGET_EVERY_S),
        ]

    async def _keep_stepping(self) -> None:
        # A thread that a hanging database cannot use up. It starts with the first step.
        thread = ThreadPoolExecutor(1, "shadow")
        control, loop = self._worker.control, asyncio.get_running_loop()
        try:
            while True:
                due_s = loop.time() + self._step_s
                if not control.assignment.shadow:
                    self._stepper = control.shadow_views = control.shadow_situation = None
                elif (inputs := self._inputs()) is not None:
                    self._stepper = self._stepper or Stepper(self._settings.control)
                    self._take(inputs, await loop.run_in_executor(thread, self._stepper.step, inputs))
                # However long a step takes, real control has the interpreter to itself for half the time.
                await asyncio.sleep(max(due_s - loop.time(), loop.time() - due_s + self._step_s))
        finally:
            thread.shutdown(wait=False, cancel_futures=True)

    def _inputs(self) -> Inputs | None:
        """None while control takes up a new network, or while our own link is down: that is no blackout."""
        control = self._worker.control
        assignment, views = control.assignment, control.views
        network = assignment.territory.network
        if views.network.index is not network.index or views.network.tree is not network.tree:
            return None
        if not self._worker.bulk.connected:
            return None
        memories, self._memories = self._memories, {}
        now_ms = self._worker.clock.now_ms()
        return Inputs(now_ms, assignment, views.snapshot, control.paused_until_ms, memories, self._curves)

    def _take(self, inputs: Inputs, outcome: Outcome) -> None:
        control = self._worker.control
        control.shadow_views, control.shadow_situation = outcome.views, outcome.situation
        self._record.add(inputs.now_ms, outcome.totals, outcome.changes)
        self._unstored, self._unread = outcome.trees, outcome.unread
        self._stepped.set()

    async def _keep_storing(self) -> None:
        while True:
            await self._stepped.wait()
            self._stepped.clear()
            await self._worker.attempt(self._store)

    async def _store(self) -> None:
        database = self._database
        if unread := self._unread - self._memories.keys():
            self._memories = await asyncio.to_thread(database.ask, trees.load_memories, unread)
        while (batch := self._record.take()) is not None:
            try:
                await asyncio.to_thread(database.run, self._record.write, batch)
            except DatabaseError:
                self._record.put_back(batch)
                raise
        await asyncio.to_thread(self._store_trees, self._unstored)
        if self._worker.control.shadow_situation is not None:
            since_ms = self._worker.clock.now_ms() - round(STALE_AFTER_STEPS * self._step_s * 1000)
            self._curves = await asyncio.to_thread(database.ask, trees.load_curves, since_ms)

    def _store_trees(self, states: dict[str, trees.TreeState]) -> None:
        memories = {root: trees.encode_memory(each.memory) for root, each in states.items() if each.memory}
        self._database.run(trees.store_trees, states, memories)

    async def _forget(self) -> None:
        if self._worker.control.assignment.leads:
            before_ms = self._worker.clock.now_ms() - self._settings.retention.summaries_days * DAY_MS
            await asyncio.to_thread(self._database.run, forget_before, before_ms)
