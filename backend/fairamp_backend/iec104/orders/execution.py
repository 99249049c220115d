"""Carrying orders out. A set-point needs the database, for the audit trail; a release does not."""

import contextlib
import math
from collections import defaultdict, deque
from functools import partial

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.iec104.database_calls import TimedDatabase
from fairamp_backend.iec104.orders import store
from fairamp_backend.iec104.orders.rules import (
    Effect,
    NodeSize,
    RefusedError,
    ReleaseOrder,
    SetPoint,
    effect_of,
    is_repeat,
)
from fairamp_backend.live.release import Release
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import FairampError

# Each change is a step of the event and an entry in the audit trail.
MOST_CHANGES_A_MINUTE = 30
_NOTE_REPEATS_EVERY_MS = 60_000


class Orders:
    """`running` are SCADA's events, as the database last showed them."""

    def __init__(self, backend: Backend, database: TimedDatabase, release_after_lost_s: float | None) -> None:
        self.running: list[Event] = []
        self._backend = backend
        self._now_ms = backend.clock.now_ms
        self._database = database
        # Other workers tell by these that a master is there.
        self._note_repeats_every_ms = min(
            _NOTE_REPEATS_EVERY_MS, (release_after_lost_s or math.inf) * 1000 / 2
        )
        self._unrecorded: dict[ReleaseOrder, int] = {}
        self._changed_ms: dict[str | None, deque[int]] = defaultdict(
            lambda: deque(maxlen=MOST_CHANGES_A_MINUTE)
        )

    async def refresh(self) -> None:
        await self._record_releases()
        self.running = await self._database.ask(partial(store.running_events, now_ms=self._now_ms()))

    async def set_point(self, order: SetPoint, size: NodeSize | None, *, execute: bool) -> None:
        """Without `execute`, it only raises what executing would."""
        try:
            await self._record_releases()
            if await self._judge(order, size, execute) is Effect.NONE:
                return
            self._check_rate(order.node)
            if execute:
                await self._apply(order, size)
        except DatabaseError as error:
            in_force = ((each.node, each.kind, each.value_at(self._now_ms())) for each in self.running)
            if (order.node, order.kind, order.value_kw) not in in_force or self._is_paused():
                raise RefusedError(f"it cannot be recorded: {error}") from None
        except FairampError as error:
            raise RefusedError(str(error)) from None

    async def release(self, order: ReleaseOrder) -> None:
        """Control hears of it first, since the database may fail at any moment after it has been told."""
        now_ms = self._unrecorded[order] = self._now_ms()
        if ended := tuple(event.id for event in self.running if _is_ended_by(order, event)):
            await self._backend.live.release_all(Release(now_ms, 0, store.actor_of(order.master), ended))
        with contextlib.suppress(DatabaseError):
            await self._record_releases()
        self.running = [event for event in self.running if event.id not in ended]

    async def release_unattended(self, after_s: float) -> None:
        if self.running:
            now_ms = self._now_ms()
            since_ms = now_ms - round(after_s * 1000)
            await self._database.run(
                partial(store.release_unattended, silent_since_ms=since_ms, now_ms=now_ms)
            )
            await self.refresh()

    async def _judge(self, order: SetPoint, size: NodeSize | None, execute: bool) -> Effect:
        """A master may repeat itself every second, so this seldom writes."""
        now_ms = self._now_ms()
        standing = await self._database.ask(partial(store.standing_of, order=order, now_ms=now_ms))
        note_sent = partial(store.note_sent, order=order, now_ms=now_ms)
        repeats = is_repeat(order, standing.last, now_ms)
        if repeats and standing.last and now_ms - standing.last.sent_ms >= self._note_repeats_every_ms:
            await self._database.run(note_sent)
        effect = effect_of(order, standing, size, now_ms)
        if execute and effect is Effect.NONE and not repeats:
            await self._database.run(note_sent)
        return effect

    async def _apply(self, order: SetPoint, size: NodeSize | None) -> None:
        now_ms = self._now_ms()
        self.running = await self._database.run(
            partial(store.apply_set_point, order=order, size=size, now_ms=now_ms)
        )
        self._changed_ms[order.node].append(now_ms)

    def _check_rate(self, node: str | None) -> None:
        changed_ms = self._changed_ms[node]
        if len(changed_ms) == MOST_CHANGES_A_MINUTE and self._now_ms() - changed_ms[0] < 60_000:
            raise RefusedError(f"the set-point has changed {MOST_CHANGES_A_MINUTE} times within a minute")

    def _is_paused(self) -> bool:
        return self._now_ms() < self._backend.worker.control.paused_until_ms

    async def _record_releases(self) -> None:
        for order, at_ms in list(self._unrecorded.items()):
            if await self._database.ask(partial(store.has_anything_to_release, order=order, at_ms=at_ms)):
                await self._database.run(partial(store.apply_release, order=order, at_ms=at_ms))
            if self._unrecorded.get(order) == at_ms:
                del self._unrecorded[order]


def _is_ended_by(order: ReleaseOrder, event: Event) -> bool:
    return event.node == order.node and event.kind in order.kinds
