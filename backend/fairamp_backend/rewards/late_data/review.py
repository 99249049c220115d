"""Going through the readings that came late, which control never saw: each is judged, or kept as an interval.

Doing it twice changes nothing, so it needs no lock beyond each of its writes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.rows import upsert
from fairamp_backend.records import schema as records
from fairamp_backend.records.suspects import SuspectSpan, suspect_spans
from fairamp_backend.registry.services import Services, load_services
from fairamp_backend.rewards.late_data.interval_readings import intervals_of
from fairamp_backend.rewards.late_data.judging import suspects_among
from fairamp_backend.rewards.measuring.amendments import amend, lock_amendments
from fairamp_backend.rewards.measuring.interval_days import FROM_GATEWAY, load_by_upload, store_days
from fairamp_backend.rewards.measuring.rules.intervals import LONGEST_INTERVAL_MS, MINUTE_MS, Intervals
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.whole_records import meters_per_read
from fairamp_backend.rewards.schema import review
from fairamp_backend.telemetry.late_bookmark import Bookmark, read_on
from fairamp_backend.telemetry.store import SLOT_MS, LateWrite
from fairamp_shared.clock import DAY_MS

# It takes validation this long to find a meter frozen, or at odds with its counter.
_LEAD_IN_MS = 20 * MINUTE_MS
# A spike is known for one only at the next reading.
_LEAD_OUT_MS = MINUTE_MS
# A false counter shows only against those on either side of it.
_COUNTER_CONTEXT_MS = 2 * LONGEST_INTERVAL_MS

# Where meters turn out to have few readings, more are read at once.
_FEW_READINGS = 400
_SLOW_METERS_PER_READ = 200

_Span = tuple[int, int]


def load_bookmark(db: Connection) -> Bookmark:
    stored = db.scalar(select(review.c.bookmark))
    return Bookmark(0) if stored is None else msgspec.convert(stored, Bookmark)


def has_late_readings(sources: Sources) -> bool:
    """That are not reviewed yet. It reads no more of the journal than it must."""
    bookmark = sources.database.ask(load_bookmark)
    entries = sources.store.late_writes(bookmark.after, len(bookmark.seen) + 1)
    return any(entry.stamp not in bookmark.seen for entry in entries)


def review_late_readings(sources: Sources, now_ms: int, alive: Callable[[], None] = lambda: None) -> None:
    """`alive` is called between pieces of the work."""
    late: dict[str, list[_Span]] = defaultdict(list)

    def take(entry: LateWrite) -> None:
        for meter, (first_ms, last_ms) in entry.spans.items():
            own = late[meter]
            span = first_ms - first_ms % MINUTE_MS, last_ms - last_ms % MINUTE_MS + MINUTE_MS
            own[:] = _merged(sorted([*own, span]))

    before = sources.database.ask(load_bookmark)
    bookmark = read_on(sources.store.late_writes, before, take)
    for (from_ms, until_ms), meters in _alike(late):
        size = least = meters_per_read(until_ms - from_ms + _LEAD_IN_MS)
        while some := meters[:size]:
            del meters[:size]
            longest = _review(sources, some, from_ms, until_ms, now_ms)
            size = max(least, _SLOW_METERS_PER_READ) if longest <= _FEW_READINGS else least
            alive()
    if bookmark != before:
        with sources.database.write() as db:
            db.execute(review.update().values(bookmark=msgspec.to_builtins(bookmark)))


def _merged(spans: Sequence[_Span]) -> list[_Span]:
    merged: list[_Span] = []
    for from_ms, until_ms in spans:
        if merged and from_ms <= merged[-1][1] + _LEAD_IN_MS:
            merged[-1] = merged[-1][0], max(merged[-1][1], until_ms)
        else:
            merged.append((from_ms, until_ms))
    return merged


def _alike(late: dict[str, list[_Span]]) -> Iterator[tuple[_Span, list[str]]]:
    """Meters that were late at much the same time, a day at most, to be read together."""
    groups: dict[_Span, dict[str, _Span]] = defaultdict(dict)
    for meter, spans in late.items():
        for first_ms, last_ms in spans:
            for from_ms in range(first_ms, last_ms, DAY_MS):
                until_ms = min(from_ms + DAY_MS, last_ms)
                groups[from_ms // SLOT_MS, until_ms // SLOT_MS][meter] = from_ms, until_ms
    for _, group in sorted(groups.items()):
        starts_ms, ends_ms = zip(*group.values(), strict=True)
        yield (min(starts_ms), max(ends_ms)), sorted(group)


def _review(sources: Sources, meters: Sequence[str], from_ms: int, until_ms: int, now_ms: int) -> int:
    """Returns the most readings that a meter had."""
    readings = sources.readings(meters, from_ms - _LEAD_IN_MS, until_ms + _LEAD_OUT_MS)
    services = sources.database.ask(load_services, meters, from_ms)
    if suspects := list(suspects_among(meters, readings, services)):
        sources.database.run(_record_suspects, suspects, now_ms)
    if slow := [home for home, own in enumerate(readings) if any(each.energy_only for each in own)]:
        named = [meters[home] for home in slow]
        services = Services._make(column[slow] for column in services)
        found = _intervals(sources, named, services, from_ms, until_ms)
        sources.database.run(_record_intervals, named, found, now_ms)
    return max(map(len, readings))


def _intervals(
    sources: Sources, meters: Sequence[str], services: Services, from_ms: int, until_ms: int
) -> Intervals:
    """Also the last from before, whose counter at the end can only now be seen to be false."""
    readings = sources.readings(meters, from_ms - _COUNTER_CONTEXT_MS, until_ms + _COUNTER_CONTEXT_MS)
    found = Intervals.joined(map(intervals_of, range(len(meters)), readings, services.most_w.tolist()))
    return found.select((found.until_ms >= from_ms - LONGEST_INTERVAL_MS) & (found.from_ms <= until_ms))


def _record_suspects(db: Connection, found: Sequence[SuspectSpan], now_ms: int) -> None:
    lock_amendments(db)
    from_ms, until_ms = min(span.from_ms for span in found), max(span.to_ms for span in found) + 1
    known = defaultdict(list)
    for span in suspect_spans(db, sorted({span.meter for span in found}), from_ms, until_ms):
        known[span.meter].append(span)
    new = [
        span
        for span in found
        if not any(other.from_ms <= span.from_ms and span.to_ms <= other.to_ms for other in known[span.meter])
    ]
    upsert(db, records.suspect_spans, [span._asdict() for span in new])
    amend(db, sorted({span.meter for span in new}), from_ms, until_ms, now_ms)


def _record_intervals(db: Connection, meters: Sequence[str], found: Intervals, now_ms: int) -> None:
    if not len(found.home):
        return
    lock_amendments(db)
    by_upload = load_by_upload(db, meters, int(found.from_ms.min()), int(found.until_ms.max()))
    stored = by_upload.get(FROM_GATEWAY, Intervals.none())
    if len((new := found.select(~stored.include(found))).home):
        store_days(db, FROM_GATEWAY, meters, new.filled_from(stored))
        changed = [meters[home] for home in sorted(set(new.home.tolist()))]
        amend(db, changed, int(new.from_ms.min()), int(new.until_ms.max()), now_ms)
