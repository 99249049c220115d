"""The two kinds of series, and how their points are reduced to buckets."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import groupby
from operator import itemgetter
from statistics import fmean
from typing import Any, NamedTuple

from fairamp_shared.wire import Reading, SupplyState

# The start of a bucket, then one value or None for each of its series' measures.
Row = tuple[Any, ...]

time_of = itemgetter(0)

NOMINAL_V = 230.0
DARK_STATES = frozenset(state for state in SupplyState if state.dark)

_REDUCERS: dict[str, Callable[[list[float]], float]] = {"mean": fmean, "max": max, "min": min}


class Measure(NamedTuple):
    name: str
    function: str
    source: str


class Series(NamedTuple):
    points: str
    summaries: str
    key: str
    measures: tuple[Measure, ...]

    @property
    def sources(self) -> tuple[str, ...]:
        """The fields of a point that are measured."""
        return _sources(self.measures)


METERS = Series(
    "readings",
    "meter_summaries",
    "meter",
    (
        Measure("mean_a", "mean", "top_a"),
        Measure("peak_a", "max", "top_a"),
        Measure("cap_a", "min", "cap_a"),
        Measure("power_w", "mean", "power_w"),
        Measure("dark", "max", "dark"),
        Measure("load_a", "mean", "load_a"),
    ),
)
NODES = Series(
    "loads",
    "node_summaries",
    "node",
    (
        Measure("load_a", "mean", "load_a"),
        Measure("limit_a", "min", "limit_a"),
        Measure("load_kw", "mean", "load_kw"),
        Measure("limit_kw", "min", "limit_kw"),
    ),
)


def currents(reading: Reading) -> tuple[float, float] | tuple[None, None]:
    """The highest phase, and the import of all phases together. Export is never load."""
    top_a, load_a = None, 0.0
    for current_a in reading.current_a:
        if current_a is not None:
            if top_a is None or current_a > top_a:
                top_a = current_a
            if current_a > 0:
                load_a += current_a
    power_w = reading.power_w
    if top_a is None:
        return (None, None) if power_w is None else (power_w / NOMINAL_V, max(power_w, 0.0) / NOMINAL_V)
    # Many meters give currents without a sign.
    if power_w is not None and power_w < 0 and not any(a is not None and a < 0 for a in reading.current_a):
        return -top_a, 0.0
    return top_a, load_a


def lowest_cap(reading: Reading) -> float | None:
    lowest_a = None
    for cap_a in reading.cap_a or ():
        if cap_a is not None and (lowest_a is None or cap_a < lowest_a):
            lowest_a = cap_a
    return lowest_a


def merge(series: Series, rows: Sequence[Row], bucket_ms: int) -> list[Row]:
    """Slots, oldest first, into longer buckets. Each slot weighs the same, however often it was polled."""
    merged = []
    for bucket, members in groupby(rows, lambda row: time_of(row) // bucket_ms):
        _, *columns = zip(*members, strict=True)
        merged.append((bucket * bucket_ms, *map(_reduce, series.measures, columns)))
    return merged


def reduce_points(series: Series, start_ms: int, points: Sequence[Row]) -> Row:
    """One bucket, from points that each have a time and the series' `sources`."""
    _, *columns = zip(*points, strict=True)
    values = dict(zip(series.sources, columns, strict=True))
    return start_ms, *[_reduce(measure, values[measure.source]) for measure in series.measures]


@cache
def _sources(measures: tuple[Measure, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(measure.source for measure in measures))


def _reduce(measure: Measure, values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _REDUCERS[measure.function](known) if known else None
