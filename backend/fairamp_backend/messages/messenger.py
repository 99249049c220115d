"""A worker's tasks for messages. Each worker tells its own homes, and the one that leads does the rest."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.languages.translator import NO_ZONE
from fairamp_backend.live.alarms import AlarmKey
from fairamp_backend.live.worker import Worker
from fairamp_backend.messages import sweeping
from fairamp_backend.messages.kinds import State
from fairamp_backend.messages.pacing import write_then_rest
from fairamp_backend.messages.sending.channels import open_senders, operators_phones
from fairamp_backend.messages.sending.sender import Sender
from fairamp_backend.messages.sending.taking import LinkFor, Taker
from fairamp_backend.messages.telling import operators
from fairamp_backend.messages.telling.notices import Notices
from fairamp_backend.messages.telling.plans import Plans
from fairamp_backend.messages.telling.rewards import tell_rewards
from fairamp_backend.messages.telling.supply import Supply
from fairamp_shared.clock import DAY_MS

log = logging.getLogger(__name__)

_LATE_FOR_MS = 15 * 60_000
_SWEEP_STEPS = 30
_FORGET_S = 600

Task = Callable[[], Coroutine[None, None, None]]


class Messenger:
    """`link_for` issues a link for a meter and an account, in the transaction that takes it to send."""

    def __init__(self, worker: Worker, database: Database, settings: BackendSettings) -> None:
        self._worker = worker
        self._database = database
        self._settings = settings
        self._taker = Taker(settings, operators_phones(settings))
        self._senders = open_senders(self._taker, database, worker.clock.now_ms)
        self._plans = Plans(database, settings, worker.clock)
        self._stale_ms = 0
        self._failing: set[str] = set()
        tells_homes = settings.messages.households and settings.messages.channel_names
        if settings.locale.time_zone == NO_ZONE and (tells_homes or settings.portal is not None):
            log.warning(
                "households are told times in UTC, and quiet hours are in UTC; "
                'set time_zone in [locale], such as "Asia/Tehran"'
            )

    @property
    def link_for(self) -> LinkFor | None:
        return self._taker.link_for

    @link_for.setter
    def link_for(self, issue: LinkFor | None) -> None:
        self._taker.link_for = issue

    def tasks(self) -> list[Coroutine[None, None, None]]:
        worker, database, settings = self._worker, self._database, self._settings
        step_s, leading = settings.step_s, self._while_leading
        tasks = [self._send(sender) for sender in self._senders]
        tasks += [
            leading("sweeping", self._sweep, _SWEEP_STEPS * step_s),
            leading("old records", self._forget, _FORGET_S),
        ]
        if settings.messages.operators:
            tasks.append(leading("operators", self._call_operators, 2 * step_s))
        if settings.messages.households:
            tasks += [
                self._repeat("notices", Notices(worker, database, settings).give, step_s),
                self._repeat("caps", Supply(worker, database, settings).watch, 2 * step_s),
                leading("changes", self._plans.follow, 2 * step_s),
                leading("rewards", partial(tell_rewards, database, settings, worker.clock), 5 * step_s),
            ]
        return tasks

    def alarms(self) -> dict[AlarmKey, str]:
        found = {}
        if self._failing:
            detail = (
                f"A fault of Fairamp stops messages ({', '.join(sorted(self._failing))}). The log has it."
            )
            found[AlarmKey("messages_down", "worker", self._worker.name)] = detail
        if not self._leads:
            return found
        found |= {
            AlarmKey("messages_down", "channel", sender.channel): f"Messages do not go out. {sender.problem}."
            for sender in self._senders
            if sender.problem is not None
        }
        if self._worker.clock.now_ms() - self._stale_ms < _LATE_FOR_MS:
            detail = "Messages waited until they were of no use, and were dropped. Check each channel's rate."
            found[AlarmKey("messages_late", "system", "")] = detail
        return found

    @property
    def _leads(self) -> bool:
        """One worker sends, so that a provider's rate holds however many there are."""
        return self._worker.control.assignment.leads

    async def _while_leading(self, name: str, task: Task, every_s: float) -> None:
        async def if_leading() -> None:
            if self._leads:
                await task()

        await self._repeat(name, if_leading, every_s)

    async def _repeat(self, name: str, task: Task, every_s: float) -> None:
        """Any other part that fails ends the process. One bad message must not keep control from running."""
        while True:
            await asyncio.sleep(every_s)
            try:
                await self._worker.attempt(task)
            except Exception:
                if name not in self._failing:
                    log.exception("the task for messages (%s) failed, and is tried again", name)
                self._failing.add(name)
            else:
                self._failing.discard(name)

    async def _send(self, sender: Sender) -> None:
        # A provider that hangs must not use up the threads that the API shares.
        thread = ThreadPoolExecutor(1, f"queue {sender.channel}")

        async def send_what_is_due() -> None:
            while self._leads and await asyncio.wrap_future(thread.submit(sender.send_batch)):
                pass

        try:
            await self._while_leading(sender.channel, send_what_is_due, self._settings.step_s / 2)
        finally:
            # What is in hand is recorded, or goes back in the queue.
            sender.stopping.set()
            await asyncio.to_thread(thread.shutdown)

    async def _call_operators(self) -> None:
        if await asyncio.to_thread(self._database.ask, operators.has_work):
            now_ms = self._worker.clock.now_ms()
            await write_then_rest(self._database, operators.call_operators, self._settings.messages, now_ms)

    async def _sweep(self) -> None:
        channels = [sender.channel for sender in self._senders]
        while True:
            now_ms = self._worker.clock.now_ms()
            overdue = await asyncio.to_thread(self._database.ask, sweeping.overdue, channels, now_ms)
            if overdue[State.STALE] or self._taker.dropped_stale:
                self._stale_ms, self._taker.dropped_stale = now_ms, False
            if not any(overdue.values()):
                return
            for state, ids in overdue.items():
                await write_then_rest(self._database, sweeping.settle, ids, state, now_ms)

    async def _forget(self) -> None:
        before_ms = self._worker.clock.now_ms() - round(self._settings.messages.keep_days * DAY_MS)
        while await write_then_rest(self._database, sweeping.forget_before, before_ms):
            pass
