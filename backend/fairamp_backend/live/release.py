"""Recording that everything, or some events, were released. The release itself does not wait for this."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.registry.counters import Counter, advance, set_counter
from fairamp_backend.registry.events import release_event, stop_events, unfinished
from fairamp_backend.registry.schema import events


@dataclass(frozen=True)
class Release:
    """With `events`, only those end and no limit is paused. None is everything."""

    time_ms: int
    paused_until_ms: int
    by: str
    events: tuple[str, ...] | None = None


def record_release(db: Connection, release: Release) -> None:
    if release.events is not None:
        for event in db.scalars(select(events.c.id).where(events.c.id.in_(release.events))).all():
            release_event(db, event, release.by, release.time_ms)
        return
    advance(db, Counter.EVENTS)
    at_ms = release.time_ms
    running = select(events.c.id).where(
        unfinished(at_ms), events.c.starts_ms <= at_ms, events.c.created_ms <= at_ms
    )
    stopped = list(db.scalars(running))
    stop_events(db, stopped, at_ms)
    set_counter(db, Counter.RELEASED_MS, at_ms)
    set_counter(db, Counter.PAUSED_UNTIL_MS, release.paused_until_ms)
    pause = f"standing limits paused for {(release.paused_until_ms - at_ms) / 60_000:g} min"
    audit.record(
        db, at_ms, release.by, "release.all", "system", f"stopped {', '.join(stopped) or 'no event'}; {pause}"
    )
