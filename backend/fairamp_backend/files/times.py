"""A column of written times becomes instants: the date order is decided, then the zone applied."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files.column import Column
from fairamp_backend.files.dates import Stamp, parse_stamp
from fairamp_backend.files.options import AmbiguousError, DateOrder, RepeatedHour
from fairamp_backend.files.spelling import is_missing
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.clock import DAY_MS

Longs = NDArray[np.int64]

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Times:
    """Unix milliseconds, and the offset from UTC that each had in the file. Both are 0 unless `present`."""

    utc_ms: NDArray[np.int64]
    offset_s: NDArray[np.int64]
    present: Mask

    @property
    def local_ms(self) -> NDArray[np.int64]:
        """What the file's own clock showed, counted like Unix time."""
        return self.utc_ms + self.offset_s * 1000


@dataclass(frozen=True)
class WrittenTimes:
    """What each row's cell shows, counted like Unix time. `offset_s` is 0 unless `has_offset`."""

    local_ms: Longs
    offset_s: Longs
    has_offset: Mask
    present: Mask


def read_times(column: Column, zone: dt.tzinfo | None, series: Sequence[object] | None) -> Times:
    written = read_written_times(column)
    zone = column.origin.options.zone() or zone
    local = np.flatnonzero(written.present & ~written.has_offset)
    if not len(local):
        return Times(written.local_ms - written.offset_s * 1000, written.offset_s, written.present)

    def where(row: int) -> str:
        return column.where(int(column.index[row]))

    if zone is None:
        raise AmbiguousError(f"{where(local[0])} does not name its time zone", "timezone", "ZONE")
    first_s, second_s = written.offset_s.copy(), written.offset_s.copy()
    first_s[local], second_s[local] = zone_offsets_s(written.local_ms[local], zone)
    skipped = first_s < second_s
    reason = f"does not exist in {zone}: the clocks went forward"
    column.reject(dict.fromkeys(column.index[skipped].tolist(), reason))
    repeated = np.flatnonzero(first_s > second_s)
    later = second_passes(repeated, written.local_ms, series, column.origin.options.repeated_hour, where)
    first_s[later] = second_s[later]
    present = written.present & ~skipped
    return Times((written.local_ms - first_s * 1000) * present, first_s * present, present)


def read_written_times(column: Column, *, daily: bool = False) -> WrittenTimes:
    """With `daily`, the dates are known to be those of readings that go on from day to day."""
    texts = column.texts()
    stamps = [parse_stamp(text) for text in texts]
    order = column.origin.options.date_order or _date_order(column, stamps, daily)
    local_ms, offset_s = np.zeros((2, len(texts)), np.int64)
    has_offset, present = np.zeros((2, len(texts)), np.bool_)
    faults: dict[int, str] = {}
    for index, stamp in enumerate(stamps):
        if stamp is None or order not in stamp.days:
            if not (column.optional and is_missing(texts[index])):
                faults[index] = "is not a date and time such as 2024-01-31 18:30"
            continue
        local_ms[index] = stamp.days[order] * DAY_MS + stamp.time_ms
        present[index] = True
        if stamp.offset_s is not None:
            offset_s[index] = stamp.offset_s
            has_offset[index] = True
    column.reject(faults)
    rows = column.index
    return WrittenTimes(local_ms[rows], offset_s[rows], has_offset[rows], present[rows])


def zone_offsets_s(local_ms: Longs, zone: dt.tzinfo) -> tuple[Longs, Longs]:
    """Each local time's offsets. The first is less where clocks skip that time, and more where it repeats."""
    if (fixed := zone.utcoffset(None)) is not None:
        offset_s = np.full(len(local_ms), int(fixed.total_seconds()), np.int64)
        return offset_s, offset_s.copy()
    distinct, index = np.unique(local_ms, return_inverse=True)
    both = np.array([_offsets_s(time_ms, zone) for time_ms in distinct.tolist()], np.int64).reshape(-1, 2)
    first_s, second_s = both.T
    return first_s[index], second_s[index]


def _offsets_s(local_ms: int, zone: dt.tzinfo) -> tuple[int, int]:
    """The zone's offset before and after any change of the clocks that covers this local time."""
    shown = (_EPOCH + dt.timedelta(milliseconds=local_ms)).replace(tzinfo=zone)
    before, after = (shown.replace(fold=fold).utcoffset() or dt.timedelta() for fold in (0, 1))
    return int(before.total_seconds()), int(after.total_seconds())


def _date_order(column: Column, stamps: list[Stamp | None], daily: bool) -> DateOrder:
    dated = {index: stamp for index, stamp in enumerate(stamps) if stamp is not None}
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    fits = {order: sum(order in stamp.days for stamp in dated.values()) for order in orders}
    orders = [order for order in orders if fits[order] == max(fits.values())]
    doubtful = [i for i, stamp in dated.items() if len({stamp.days.get(order) for order in orders}) > 1]
    if not doubtful:
        return orders[0]
    texts = column.texts()
    # Wherever dates are written with dots, the day comes first.
    if "dmy" in orders and all(texts[index].split()[0].count(".") >= 2 for index in doubtful):
        return "dmy"
    # Readings that run on through midnight show which number is the day.
    if daily or len({stamp.time_ms for stamp in dated.values()}) > 1:
        unbroken = [order for order in orders if _runs_on(list(dated.values()), order, daily)]
        if len(unbroken) == 1:
            return unbroken[0]
    problem = f"{column.where(doubtful[0])} can be read as more than one date"
    raise AmbiguousError(problem, "date_order", " or ".join(orders))


def _runs_on(stamps: list[Stamp], order: DateOrder, daily: bool) -> bool:
    steps_ms = np.diff(np.unique([s.days[order] * DAY_MS + s.time_ms for s in stamps if order in s.days]))
    if daily:
        return bool(len(steps_ms) > 0 and np.median(steps_ms) == DAY_MS)
    return bool(len(steps_ms) > 1 and steps_ms.max() <= DAY_MS / 4)


def second_passes(
    repeated: Ints,
    local_ms: Longs,
    series: Sequence[object] | Ints | None,
    stated: RepeatedHour | None,
    where: Callable[[int], str],
) -> list[int]:
    """Which of the rows in an hour that comes twice are in its second pass."""
    rows_at = defaultdict(list)
    for row in repeated.tolist():
        rows_at[None if series is None else series[row], local_ms[row]].append(row)
    newest_first = len(repeated) > 0 and local_ms[0] > local_ms[-1]
    later = []
    for rows in rows_at.values():
        if series is not None and len(rows) == 2:
            later.append(rows[0 if newest_first else 1])
        elif stated is None:
            problem = f"{where(rows[0])} comes twice, as the clocks go back"
            raise AmbiguousError(problem, "repeated_hour", "first or second")
        elif stated == "second":
            later += rows
    return later
