"""Whoever had notice of an event hears if it does not go as they were told."""

import asyncio
from collections.abc import Sequence

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, exists, func, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.kinds import GONE_OUT, Facts, Kind, State
from fairamp_backend.messages.pacing import ROWS_AT_ONCE, write_then_rest
from fairamp_backend.messages.queueing import Draft, queue_after
from fairamp_backend.messages.quiet import due_ms
from fairamp_backend.messages.schema import messages, told_homes
from fairamp_backend.messages.telling.progress import forget_progress, load_progress, save_progress
from fairamp_backend.registry.events import event_row, to_event
from fairamp_backend.registry.safeguards.shadow import node_in_shadow
from fairamp_backend.registry.schema import customers
from fairamp_shared.clock import HOUR_MS, SteadyClock

_FAMILY = "event"
_STALE_AFTER_MS = 2 * HOUR_MS
# An end that moves by less is not worth a message to everybody.
_SLIGHT_MS = 10 * 60_000
# In steps of control. An operator who corrects a slip at once sends nobody two messages.
_SETTLING_STEPS = 10


class Announced(Struct, frozen=True):
    ends_ms: int | None
    changes: int = 0


def note_announced(db: Connection, event: Event, now_ms: int) -> None:
    if event.id not in load_progress(db, _FAMILY, Announced):
        save_progress(db, _FAMILY, event.id, Announced(event.ends_ms), now_ms)


def plan_stale_ms(event: Event, now_ms: int) -> int:
    stale_ms = max(event.starts_ms, now_ms) + _STALE_AFTER_MS
    return min(stale_ms, event.ends_ms or stale_ms)


def news_of(event: Event, announced: Announced, now_ms: int) -> Kind | None:
    if event.stopped_ms is not None and event.stopped_ms < event.starts_ms:
        return Kind.CANCELLATION
    ends_ms, told_ms = event.stopped_ms or event.ends_ms, announced.ends_ms
    as_told = ends_ms == told_ms or bool(ends_ms and told_ms and abs(ends_ms - told_ms) < _SLIGHT_MS)
    if as_told:
        return None
    return Kind.END if event.over(now_ms) else Kind.CHANGE


class Plans:
    """For the worker that leads."""

    def __init__(self, database: Database, settings: BackendSettings, clock: SteadyClock) -> None:
        self._database = database
        self._settings = settings
        self._clock = clock
        # By event, its end and when that was first seen.
        self._seen: dict[str, tuple[int | None, int]] = {}

    async def follow(self) -> None:
        for event, announced in await asyncio.to_thread(self._database.ask, _announced_events):
            now_ms = self._clock.now_ms()
            kind, settled = news_of(event, announced, now_ms), self._has_settled(event, now_ms)
            if event.over(now_ms):
                await self._withdraw_notices(event)
                if kind is not None:
                    await self._tell(kind, event, f"{kind} {event.id}")
                await write_then_rest(self._database, forget_progress, _FAMILY, event.id)
                del self._seen[event.id]
            elif kind is not None and settled:
                changed = Announced(event.ends_ms, announced.changes + 1)
                await self._tell(kind, event, f"{kind} {event.id} {changed.changes}")
                await write_then_rest(self._database, save_progress, _FAMILY, event.id, changed, now_ms)

    async def _withdraw_notices(self, event: Event) -> None:
        def withdraw(db: Connection, part: ColumnElement[bool]) -> None:
            db.execute(
                messages.update().where(part).values(state=State.REPLACED, changed_ms=self._clock.now_ms())
            )

        for part in await asyncio.to_thread(self._database.ask, _notices_in_parts, event, [State.QUEUED]):
            await write_then_rest(self._database, withdraw, part)

    def _has_settled(self, event: Event, now_ms: int) -> bool:
        if event.id not in self._seen or self._seen[event.id][0] != event.ends_ms:
            self._seen[event.id] = event.ends_ms, now_ms
        return now_ms - self._seen[event.id][1] >= _SETTLING_STEPS * self._settings.step_s * 1000

    async def _tell(self, kind: Kind, event: Event, occasion: str) -> None:
        now_ms = self._clock.now_ms()
        facts = Facts(starts_ms=event.starts_ms, ends_ms=event.ends_ms)
        # The hours count from the end itself, which a backend that was down may learn of late.
        stale_ms = (event.stopped_ms or event.ends_ms or now_ms) + HOUR_MS
        if kind is not Kind.END:
            stale_ms = plan_stale_ms(event, now_ms)
        due = due_ms(kind, facts, self._settings, now_ms)
        draft = Draft(kind, occasion, now_ms, stale_ms, facts, event.id, due_ms=due)
        told = ~exists().where(customers.c.meter == messages.c.meter, node_in_shadow(customers.c.node))
        if kind is Kind.END:
            told &= ~_hears_of_its_own_cap(event)
        for part in await asyncio.to_thread(self._database.ask, _notices_in_parts, event, GONE_OUT):
            await write_then_rest(self._database, queue_after, self._settings.messages, draft, told & part)


def _announced_events(db: Connection) -> list[tuple[Event, Announced]]:
    progress = load_progress(db, _FAMILY, Announced)
    return [(to_event(event_row(db, event)), announced) for event, announced in progress.items()]


def _notices_in_parts(db: Connection, event: Event, states: Sequence[State]) -> list[ColumnElement[bool]]:
    """Conditions on messages, each of which holds for a few."""
    column = messages.c
    part = (func.row_number().over(order_by=column.id) // ROWS_AT_ONCE).label("part")
    chosen = (column.event == event.id, column.kind == Kind.NOTICE, column.state.in_(states))
    parted = select(column.id, part).where(*chosen).subquery()
    spans = select(func.min(parted.c.id), func.max(parted.c.id)).group_by(parted.c.part)
    # Written so that only the ids have an index to use: any other would go through every notice.
    alike = (column.occasion == f"notice {event.id}") & (column.state + "").in_(states)
    return [column.id.between(first, last) & alike for first, last in db.execute(spans)]


def _hears_of_its_own_cap(event: Event) -> ColumnElement[bool]:
    other = messages.alias()
    # The function keeps the database from searching by event, which is every home, and not by account.
    lifted = exists().where(
        other.c.account == messages.c.account,
        func.coalesce(other.c.event, "") == event.id,
        other.c.rank == Kind.END.rank,
    )
    return lifted | exists().where(told_homes.c.meter == messages.c.meter)
