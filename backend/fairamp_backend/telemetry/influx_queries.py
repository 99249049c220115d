"""InfluxQL over ranges of time and lists of names, cut into queries that every version takes."""

from collections.abc import Iterator, Sequence

from fairamp_backend.telemetry.influx_answers import Piece
from fairamp_backend.telemetry.influx_api import FileLimitError, InfluxApi
from fairamp_backend.telemetry.line_protocol import tag, untag
from fairamp_backend.telemetry.series import Row

_NAMES_PER_QUERY = 100
# InfluxDB counts nanoseconds in 64 bits.
LAST_MS = 9_000_000_000_000
# A file of 3 Core spans at least a minute, so a shorter range opens no fewer.
_SHORTEST_RANGE_MS = 60_000


class Queries:
    def __init__(self, api: InfluxApi) -> None:
        self._api = api

    def rows(
        self, select: str, start_ms: int, end_ms: int, condition: str = "", bucket_ms: int | None = None
    ) -> list[Row]:
        """Oldest first. An aggregate without `bucket_ms` gives a row for each part of the range."""
        pieces = self._pieces(select, condition, _group_by([], bucket_ms), start_ms, end_ms, bucket_ms)
        return [row for _, rows in pieces for row in rows]

    def first_rows(self, select: str, start_ms: int, end_ms: int, condition: str, most: int) -> list[Row]:
        pieces = self._pieces(select, condition, f" LIMIT {most:d}", start_ms, end_ms) if most > 0 else []
        return [row for _, rows in pieces for row in rows][:most]

    def rows_by_name(
        self,
        select: str,
        key: str,
        names: Sequence[str],
        start_ms: int,
        end_ms: int,
        bucket_ms: int | None = None,
        most: int | None = None,
    ) -> dict[str, list[Row]]:
        """The rows of each of these values of the tag `key`, oldest first. Names with none are left out."""
        found: dict[str, list[Row]] = {}
        grouping = _group_by([key], bucket_ms) + ("" if most is None else f" LIMIT {most:d}")
        for condition in naming(key, names):
            for text, rows in self._pieces(select, condition, grouping, start_ms, end_ms, bucket_ms):
                found.setdefault(untag(text), []).extend(rows)
        return found

    def _pieces(
        self,
        select: str,
        condition: str,
        ending: str,
        start_ms: int,
        end_ms: int,
        bucket_ms: int | None = None,
    ) -> list[Piece]:
        start_ms, end_ms = _storable(start_ms), _storable(end_ms)
        if start_ms >= end_ms:
            return []
        statement = f"{select} WHERE {during(start_ms, end_ms, condition)}{ending}"
        try:
            return _with_values(self._api.query(statement))
        except FileLimitError:
            # A bucket must lie in one half, or it would be averaged twice.
            middle_ms = _boundary_between(start_ms, end_ms, bucket_ms or _SHORTEST_RANGE_MS)
            if middle_ms is None:
                raise
        earlier = self._pieces(select, condition, ending, start_ms, middle_ms, bucket_ms)
        return earlier + self._pieces(select, condition, ending, middle_ms, end_ms, bucket_ms)


def naming(key: str, names: Sequence[str]) -> Iterator[str]:
    """Conditions that together select these values of the tag `key`, each few enough for one query."""
    tags = sorted(set(map(tag, names)))
    for first in range(0, len(tags), _NAMES_PER_QUERY):
        yield _any_of([f"{key} = '{text}'" for text in tags[first : first + _NAMES_PER_QUERY]])


def _any_of(conditions: Sequence[str]) -> str:
    """Bracketed in halves. InfluxDB's work on a plain chain of ORs grows with the square of its length."""
    if len(conditions) <= 2:
        return " OR ".join(conditions)
    half = len(conditions) // 2
    return f"({_any_of(conditions[:half])}) OR ({_any_of(conditions[half:])})"


def during(start_ms: int, end_ms: int, condition: str = "") -> str:
    start_ns, end_ns = _storable(start_ms) * 1_000_000, _storable(end_ms) * 1_000_000
    times = f"time >= {start_ns:d} AND time < {end_ns:d}"
    return f"({condition}) AND {times}" if condition else times


def _storable(time_ms: int) -> int:
    return min(max(time_ms, 0), LAST_MS)


def _group_by(keys: list[str], bucket_ms: int | None) -> str:
    groups = keys if bucket_ms is None else [*keys, f"time({bucket_ms:d}ms) fill(none)"]
    return f" GROUP BY {', '.join(groups)}" if groups else ""


def _boundary_between(start_ms: int, end_ms: int, step_ms: int) -> int | None:
    """The multiple of the step nearest to the middle, if one lies strictly inside the range."""
    first, last = start_ms // step_ms + 1, (end_ms - 1) // step_ms
    return (first + last) // 2 * step_ms if first <= last else None


def _with_values(pieces: list[Piece]) -> list[Piece]:
    """Where points have none of the fields asked for, 3 gives a row of nulls, and 1 and 2 give no row."""
    kept = [(name, [row for row in rows if row.count(None) < len(row) - 1]) for name, rows in pieces]
    return [(name, rows) for name, rows in kept if rows]
