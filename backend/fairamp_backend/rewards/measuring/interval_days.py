"""Stored interval data. It is kept apart from the readings, so that it can never overwrite one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import StrEnum

import numpy as np
from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.rewards.measuring.rules.intervals import LONGEST_INTERVAL_MS, MINUTE_MS, Intervals
from fairamp_backend.rewards.schema import interval_days, interval_uploads
from fairamp_shared.clock import DAY_MS

# In place of an upload's id.
FROM_GATEWAY = 0

# This is a stored format.
_PACKED = np.dtype([("minute", "<u2"), ("minutes", "u1"), ("power_w", "<f4")])
_day = interval_days.c


class UploadState(StrEnum):
    WRITING = "writing"
    APPLIED = "applied"
    WITHDRAWN = "withdrawn"


def load_intervals(db: Connection, meters: Sequence[str], from_ms: int, until_ms: int) -> Intervals:
    """Those that touch the range. A gateway's prevail over any file's, and then the later file's."""
    by_upload = load_by_upload(db, meters, from_ms, until_ms)
    found = by_upload.pop(FROM_GATEWAY, Intervals.none())
    for upload in sorted(by_upload, reverse=True):
        found = found.filled_from(by_upload[upload])
    return found.select((found.until_ms > from_ms) & (found.from_ms < until_ms))


def load_by_upload(
    db: Connection, meters: Sequence[str], from_ms: int, until_ms: int
) -> dict[int, Intervals]:
    """Of all the days that may touch the range. A home is a position in `meters`."""
    homes = {meter: home for home, meter in enumerate(meters)}
    query = select(_day.upload, _day.meter, _day.day_ms, _day.intervals).where(
        one_of(db, _day.meter, meters), *_in_force_during(from_ms, until_ms)
    )
    days = defaultdict(list)
    for upload, meter, day_ms, packed in db.execute(query):
        days[upload].append((homes[meter], day_ms, packed))
    return {upload: _unpacked(sorted(own)) for upload, own in days.items()}


def with_intervals(db: Connection, meters: Sequence[str], from_ms: int, until_ms: int) -> set[str]:
    """Those of the meters that have any on the days of the range."""
    query = select(_day.meter).where(one_of(db, _day.meter, meters), *_in_force_during(from_ms, until_ms))
    return set(db.scalars(query.distinct()))


def store_days(db: Connection, upload: int, meters: Sequence[str], intervals: Intervals) -> None:
    """Each day that they have takes the place of that day of this upload. Times are whole minutes."""
    rows = [
        {"meter": meters[home], "day_ms": day_ms, "upload": upload, "intervals": packed}
        for home, day_ms, packed in _packed(intervals)
    ]
    upsert(db, interval_days, rows)


def _in_force_during(from_ms: int, until_ms: int) -> tuple[ColumnElement[bool], ...]:
    applied = select(interval_uploads.c.id).where(interval_uploads.c.state == UploadState.APPLIED)
    return (
        _day.day_ms > from_ms - LONGEST_INTERVAL_MS - DAY_MS,
        _day.day_ms < until_ms,
        # The + 0 keeps the query from being driven by the index of uploads.
        (_day.upload + 0 == FROM_GATEWAY) | (_day.upload + 0).in_(applied),
    )


def _packed(intervals: Intervals) -> Iterator[tuple[int, int, bytes]]:
    if not len(intervals.home):
        return
    day, since_ms = np.divmod(intervals.from_ms, DAY_MS)
    records = np.zeros(len(day), _PACKED)
    records["minute"] = since_ms // MINUTE_MS
    records["minutes"] = (intervals.until_ms - intervals.from_ms) // MINUTE_MS
    records["power_w"] = intervals.power_w
    firsts = np.flatnonzero(np.diff(day, prepend=-1) | np.diff(intervals.home, prepend=-1))
    for first, own in zip(firsts, np.split(records, firsts[1:]), strict=True):
        yield int(intervals.home[first]), int(day[first]) * DAY_MS, own.tobytes()


def _unpacked(days: Sequence[tuple[int, int, bytes]]) -> Intervals:
    homes, days_ms, packed = zip(*days, strict=True)
    counts = [len(each) // _PACKED.itemsize for each in packed]
    records = np.frombuffer(b"".join(packed), _PACKED)
    from_ms = np.repeat(days_ms, counts) + records["minute"].astype(np.int64) * MINUTE_MS
    until_ms = from_ms + records["minutes"].astype(np.int64) * MINUTE_MS
    intervals = Intervals(np.repeat(homes, counts), from_ms, until_ms, records["power_w"].astype(float))
    return intervals.without_overlaps()
