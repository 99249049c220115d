"""A column of written times becomes instants: the date order is decided, then the zone applied."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files.column import Column
from fairamp_backend.files.dates import Stamp, parse_stamp
from fairamp_backend.files.options import AmbiguousError, DateOrder
from fairamp_backend.files.spelling import is_missing
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.clock import DAY_MS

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


def read_times(column: Column, zone: dt.tzinfo | None, series: Sequence[object] | None) -> Times:
    texts, options = column.texts(), column.origin.options
    stamps = [parse_stamp(text) for text in texts]
    order = options.date_order or _date_order(column, stamps)
    zone = options.zone() or zone
    local_ms, first_s, second_s = np.zeros((3, len(texts)), np.int64)
    present = np.zeros(len(texts), np.bool_)
    faults: dict[int, str] = {}
    for index, stamp in enumerate(stamps):
        if stamp is None or order not in stamp.days:
            if not (column.optional and is_missing(texts[index])):
                faults[index] = "is not a date and time such as 2024-01-31 18:30"
            continue
        if stamp.offset_s is None and zone is None:
            raise AmbiguousError(f"{column.where(index)} does not name its time zone", "timezone", "ZONE")
        local = stamp.days[order] * DAY_MS + stamp.time_ms
        first, second = (stamp.offset_s,) * 2 if stamp.offset_s is not None else _offsets_s(local, zone)
        if first < second:
            faults[index] = f"does not exist in {zone}: the clocks went forward"
            continue
        local_ms[index], first_s[index], second_s[index], present[index] = local, first, second, True
    column.reject(faults)
    local_ms, first_s, second_s = local_ms[column.index], first_s[column.index], second_s[column.index]
    repeated = np.flatnonzero(first_s != second_s)
    later = _second_passes(column, repeated, local_ms, series)
    first_s[later] = second_s[later]
    return Times(local_ms - first_s * 1000, first_s, present[column.index])


def _offsets_s(local_ms: int, zone: dt.tzinfo | None) -> tuple[int, int]:
    """The zone's offset before and after any change of the clocks that covers this local time."""
    shown = (_EPOCH + dt.timedelta(milliseconds=local_ms)).replace(tzinfo=zone)
    before, after = (shown.replace(fold=fold).utcoffset() or dt.timedelta() for fold in (0, 1))
    return int(before.total_seconds()), int(after.total_seconds())


def _date_order(column: Column, stamps: list[Stamp | None]) -> DateOrder:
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
    if len({stamp.time_ms for stamp in dated.values()}) > 1:
        unbroken = [order for order in orders if _runs_on(list(dated.values()), order)]
        if len(unbroken) == 1:
            return unbroken[0]
    problem = f"{column.where(doubtful[0])} can be read as more than one date"
    raise AmbiguousError(problem, "date_order", " or ".join(orders))


def _runs_on(stamps: list[Stamp], order: DateOrder) -> bool:
    steps_ms = np.diff(np.unique([s.days[order] * DAY_MS + s.time_ms for s in stamps if order in s.days]))
    return bool(len(steps_ms) > 1 and steps_ms.max() <= DAY_MS / 4)


def _second_passes(
    column: Column,
    repeated: Ints,
    local_ms: NDArray[np.int64],
    series: Sequence[object] | None,
) -> list[int]:
    """Which of the rows in an hour that comes twice are in its second pass."""
    rows_at = defaultdict(list)
    for row in repeated.tolist():
        rows_at[None if series is None else series[row], local_ms[row]].append(row)
    newest_first = len(repeated) > 0 and local_ms[0] > local_ms[-1]
    later = []
    stated = column.origin.options.repeated_hour
    for rows in rows_at.values():
        if series is not None and len(rows) == 2:
            later.append(rows[0 if newest_first else 1])
        elif stated is None:
            problem = f"{column.where(int(column.index[rows[0]]))} comes twice, as the clocks go back"
            raise AmbiguousError(problem, "repeated_hour", "first or second")
        elif stated == "second":
            later += rows
    return later
