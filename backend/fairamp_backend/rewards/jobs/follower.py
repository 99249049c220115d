"""Choosing the events to measure while they run, and giving each its share of the work."""

import contextlib
import logging
import time
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection

from fairamp_backend.rewards.measuring.events import PayableEvent, load_payable_events
from fairamp_backend.rewards.measuring.following import FollowedEvent
from fairamp_backend.rewards.measuring.measurements import latest_measurement
from fairamp_backend.rewards.measuring.members import placed_under
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.updating import ARRIVED_AFTER_MS
from fairamp_backend.rewards.schema import seasons
from fairamp_backend.rewards.seasons import Season, load_seasons
from fairamp_shared.clock import DAY_MS, HOUR_MS, SteadyClock
from fairamp_shared.errors import FairampError

log = logging.getLogger(__name__)

# A preview measures a smaller event in well under a minute.
LEAST_METERS = 2000
_LONGEST_MS = DAY_MS
# Baselines take the longest, so they are begun this long before the start, if the event is known by then.
_LEAD_MS = HOUR_MS
_GIVE_UP_AFTER_MS = 30 * 60_000
_REFRESH_MS = 5000
_RETRY_S = 15
_IDLE_MS = 500
_LONGEST_REST_MS = 10_000


class Candidate(NamedTuple):
    season: Season
    event: PayableEvent


def events_to_follow(db: Connection, now_ms: int, followed: Collection[str] = ()) -> dict[str, Candidate]:
    """By id. One that is being `followed` stays, however long it takes to finish."""
    found = {}
    for season in load_seasons(db, seasons.c.closed_ms.is_(None)):
        first_ms = max(season.starts_ms, now_ms - 2 * _LONGEST_MS)
        last_ms = min(season.ends_ms, now_ms + _LEAD_MS)
        for event in load_payable_events(db, first_ms, last_ms) if first_ms < last_ms else ():
            span = event.span
            baseline_known = event.window.announced_ms <= now_ms - ARRIVED_AFTER_MS
            short = min(span.ends_ms, now_ms) - span.starts_ms <= _LONGEST_MS
            if not (baseline_known and short) or latest_measurement(db, season.id, span.id) is not None:
                continue
            recent = span.ends_ms > now_ms - _GIVE_UP_AFTER_MS
            if span.id in followed or (
                recent and len(placed_under(db, span, most=LEAST_METERS)) == LEAST_METERS
            ):
                found[span.id] = Candidate(season, event)
    return found


class Follower:
    def __init__(self, sources: Sources) -> None:
        self.events: dict[str, FollowedEvent] = {}
        self._sources = sources
        self._refreshed_ms = 0

    def run(self) -> None:
        """Until there is nothing to follow. The sums outlast a store or a database that is down."""
        clock = SteadyClock()
        while True:
            began_ms = clock.now_ms()
            try:
                worked = self.work(began_ms)
            except FairampError as error:
                log.warning("measuring an event is held up: %s", error)
                self._wait_for_database()
                continue
            if not self.events:
                return
            now_ms = clock.now_ms()
            time.sleep((self.rest_ms(now_ms, now_ms - began_ms) if worked else _IDLE_MS) / 1000)

    def rest_ms(self, now_ms: int, worked_ms: int) -> int:
        """The store serves it at full priority, so it leaves half the time to ingest until an end nears."""
        hurry = any(followed.nears_end(now_ms) for followed in self.events.values())
        return 0 if hurry else min(worked_ms, _LONGEST_REST_MS)

    def work(self, now_ms: int) -> bool:
        """A short piece of it. False if nothing was due."""
        if now_ms - self._refreshed_ms >= _REFRESH_MS:
            self._refresh(now_ms)
            self._refreshed_ms = now_ms
        worked = False
        for event_id, followed in list(self.events.items()):
            if followed.is_ready():
                # If storing fails half way, the event is begun afresh.
                del self.events[event_id]
                self._refreshed_ms = 0
                try:
                    followed.finish(now_ms)
                finally:
                    followed.close()
                worked = True
            else:
                worked |= followed.visit(now_ms)
        return worked

    def _refresh(self, now_ms: int) -> None:
        wanted = self._sources.database.ask(events_to_follow, now_ms, self.events)
        for event_id, followed in list(self.events.items()):
            if event_id not in wanted or wanted[event_id].season != followed.season or followed.removed:
                self.events.pop(event_id).close()
        for event_id, (season, event) in wanted.items():
            if event_id not in self.events:
                self.events[event_id] = FollowedEvent(self._sources, season, event, now_ms)
            self.events[event_id].update(event, now_ms)

    def _wait_for_database(self) -> None:
        """And then for the record of caps, which the backend has kept in memory meanwhile."""
        while True:
            with contextlib.suppress(FairampError):
                self._sources.database.ask(load_seasons)
                break
            time.sleep(_RETRY_S)
        time.sleep(_RETRY_S)
