"""What the telemetry store must keep, so that every event can still be settled."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Connection

from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.rewards.late_data.review import load_bookmark
from fairamp_backend.rewards.measuring.events import LONGEST_NOTICE_MS, PayableEvent, load_payable_events
from fairamp_backend.rewards.measuring.measurements import latest_measurement
from fairamp_backend.rewards.measuring.rules.baselines import LOOKBACK_MS
from fairamp_backend.rewards.seasons import Season, load_seasons
from fairamp_backend.telemetry.settings import RetentionSettings
from fairamp_backend.telemetry.store import Keeping
from fairamp_shared.clock import DAY_MS

# An event that is in no season is kept this long, in case one is made for it.
UNCLAIMED_DAYS = 400
# A preview that began in time must still find its readings.
_GRACE_MS = 2 * DAY_MS

_Unsettled = tuple[Season | None, PayableEvent]


def what_to_keep(db: Connection, settings: RetentionSettings, now_ms: int) -> Keeping:
    spans, unsettled = [], list(_unsettled(db, now_ms))
    # Of the journal of late readings, the review and each measurement need what they have not taken in.
    unread_stamps = [(now_ms - _GRACE_MS) * 1000]
    if reviewed := load_bookmark(db).after:
        unread_stamps.append(reviewed)
    for season, event in unsettled:
        announced_ms = event.window.announced_ms
        # A baseline rests on summaries, but for the slot that the announcement cuts short.
        spans += [event.readings_span, (announced_ms, announced_ms + 1)]
        if season and (latest := latest_measurement(db, season.id, event.span.id)) and latest.checkpoint:
            unread_stamps.append(latest.checkpoint.late.after)
    summaries_from_ms = min(now_ms - settings.summaries_days * DAY_MS, _history_from_ms(unsettled, now_ms))
    readings_from_ms = now_ms - settings.readings_days * DAY_MS
    return Keeping(readings_from_ms, spans, summaries_from_ms, min(unread_stamps))


def intervals_needed_from_ms(db: Connection, now_ms: int) -> int:
    return _history_from_ms(list(_unsettled(db, now_ms)), now_ms)


def _unsettled(db: Connection, now_ms: int) -> Iterator[_Unsettled]:
    """The events that may yet be measured, each with its season if it has one."""
    seasons = load_seasons(db)
    for event in load_payable_events(db, 0, FOREVER_MS):
        season = next((season for season in seasons if season.holds(event.span.starts_ms)), None)
        unclaimed = event.span.ends_ms > now_ms - UNCLAIMED_DAYS * DAY_MS
        if unclaimed if season is None else season.takes_readings(now_ms - _GRACE_MS):
            yield season, event


def _history_from_ms(unsettled: Sequence[_Unsettled], now_ms: int) -> int:
    """The next event needs its baseline days as well."""
    announced_ms = [now_ms - LONGEST_NOTICE_MS, *(event.window.announced_ms for _, event in unsettled)]
    return min(announced_ms) - LOOKBACK_MS
