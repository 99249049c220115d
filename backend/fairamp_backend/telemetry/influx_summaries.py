"""Working out a slot's summaries from InfluxDB, in the way that costs it less.

It opens a series once for each aggregate, which takes far longer than sending a slow meter's few points.
"""

from collections.abc import Iterator, Sequence

from fairamp_backend.telemetry.influx_queries import Queries
from fairamp_backend.telemetry.line_protocol import FORMAT
from fairamp_backend.telemetry.series import Row, Series, reduce_points
from fairamp_backend.telemetry.store import SLOT_MS

_NAMES_AT_A_TIME = 2000
# In a slot. With more, fetching them costs the backend more than it saves the store.
_FEW_POINTS = 8


def aggregate(
    queries: Queries, series: Series, names: Sequence[str], start_ms: int, end_ms: int, bucket_ms: int
) -> dict[str, list[Row]]:
    measures = ", ".join(f"{m.function}({m.source}) AS {m.name}" for m in series.measures)
    select = f"SELECT {measures} FROM {series.points}{FORMAT}"
    return queries.rows_by_name(select, series.key, names, start_ms, end_ms, bucket_ms)


def summaries(
    queries: Queries, series: Series, names: Sequence[str], slot_ms: int
) -> Iterator[dict[str, Row]]:
    """Some names at a time. Those with no point in the slot are left out."""
    end_ms, expect_few = slot_ms + SLOT_MS, True
    select = f"SELECT {','.join(series.sources)} FROM {series.points}{FORMAT}"
    for first in range(0, len(names), _NAMES_AT_A_TIME):
        rest, found = names[first : first + _NAMES_AT_A_TIME], {}
        if expect_few:
            points = queries.rows_by_name(select, series.key, rest, slot_ms, end_ms, most=_FEW_POINTS + 1)
            few = {name: rows for name, rows in points.items() if len(rows) <= _FEW_POINTS}
            found = {name: reduce_points(series, slot_ms, rows) for name, rows in few.items()}
            rest = sorted(points.keys() - few.keys())
            expect_few = len(few) >= len(rest)
        aggregated = aggregate(queries, series, rest, slot_ms, end_ms, SLOT_MS)
        yield found | {name: row for name, (row,) in aggregated.items()}
