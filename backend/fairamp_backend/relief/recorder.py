"""Keeping the history that the forecast rests on."""

import asyncio
from collections import deque

from fairamp_backend.curtailment.results import Relief
from fairamp_backend.database.engine import Database
from fairamp_backend.live.queries import NodeRelief
from fairamp_backend.live.recent_relief import Figures
from fairamp_backend.live.system import LiveSystem
from fairamp_backend.live.worker import Worker
from fairamp_backend.relief.history import forget_old_days, store_slot
from fairamp_backend.relief.slots import DAY_SLOTS, SlotMeans, SlotSums

# In steps of the stored load history, which makes it once a minute unless that is changed.
_SAMPLED_EVERY = 6
_LONGEST_PAUSE_S = 300
# One transaction must not keep the database from control for long.
_NODES_A_WRITE = 500


class ReliefRecorder:
    """Each worker records its own nodes, and the leader the whole system. A day can wait for the database."""

    def __init__(self, worker: Worker, live: LiveSystem, database: Database, history_s: float) -> None:
        self._worker = worker
        self._live = live
        self._database = database
        self._every_s = min(history_s * _SAMPLED_EVERY, _LONGEST_PAUSE_S)
        self._sums = SlotSums(worker.clock.now_ms(), self._every_s * 1000)
        self._unwritten: deque[SlotMeans] = deque(maxlen=DAY_SLOTS)

    async def run(self) -> None:
        """A write that hangs holds up no sample."""
        repeat = self._worker.repeat
        await asyncio.gather(repeat(self.sample, self._every_s), repeat(self.write, self._every_s))

    async def sample(self) -> None:
        now_ms = self._worker.clock.now_ms()
        if not self._sums.holds(now_ms):
            self._unwritten.append(self._sums.means())
            self._sums = SlotSums(now_ms, self._every_s * 1000)
        system: list[Relief] = []
        if self._worker.control.assignment.leads:
            system += (await self._live.relief([None], as_if_live=True)).values()
        await self._live.with_relief(lambda figures: self._sums.add(system + _of_own_nodes(figures)))

    async def write(self) -> None:
        while self._unwritten:
            oldest = self._unwritten[0]
            await asyncio.to_thread(self._store, oldest)
            if self._unwritten[0] is oldest:
                self._unwritten.popleft()

    def _store(self, means: SlotMeans) -> None:
        for first in range(0, len(means.nodes), _NODES_A_WRITE):
            some = slice(first, first + _NODES_A_WRITE)
            self._database.run(store_slot, SlotMeans(means.time_ms, means.nodes[some], means.slots[some]))
        if self._worker.control.assignment.leads:
            self._database.run(forget_old_days, means.time_ms)


def _of_own_nodes(figures: Figures) -> list[Relief]:
    return NodeRelief(list(figures.relief.network.nodes), as_if_live=True).answer_from(figures)
