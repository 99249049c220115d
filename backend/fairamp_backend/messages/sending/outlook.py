"""What still lies ahead of some homes, at the moment at which news of an event is sent to them."""

from collections.abc import Collection

from sqlalchemy import Connection, select

from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import one_of
from fairamp_backend.messages.schema import told_homes
from fairamp_backend.registry.event_reach import EventReach
from fairamp_backend.registry.events import to_event, unfinished
from fairamp_backend.registry.network import named_customers
from fairamp_backend.registry.safeguards.shadow import event_in_shadow
from fairamp_backend.registry.schema import events


class Outlook:
    def __init__(self, db: Connection, meters: list[str], now_ms: int) -> None:
        self._now_ms = now_ms
        self._reach = EventReach(db)
        self._homes = {meter: named.customer for meter, named in named_customers(db, meters, now_ms).items()}
        announced = unfinished(now_ms), events.c.starts_ms - events.c.notice_ms <= now_ms, ~event_in_shadow()
        self._events = [to_event(row) for row in db.execute(select(events).where(*announced))]
        told = told_homes.c
        self._capped_by = {
            row.meter: row.event
            for part in in_parts(meters)
            for row in db.execute(select(told.meter, told.event).where(one_of(db, told.meter, part)))
        }

    def in_shadow(self, meter: str) -> bool:
        return meter in self._homes and self._reach.in_shadow(self._homes[meter])

    def next_limit_ms(self, meters: Collection[str], besides: str) -> int | None:
        """From when something other than that event may limit one of the homes, as far as they may know."""
        if any(self._capped_by.get(meter, besides) != besides for meter in meters):
            return self._now_ms
        homes = [self._homes[meter] for meter in meters if meter in self._homes]
        starts_ms = [
            max(event.starts_ms, self._now_ms)
            for event in self._events
            if event.id != besides and any(self._reach.may_limit(event, home) for home in homes)
        ]
        return min(starts_ms, default=None)
