"""Reading the body of an answer to a query, however each version of InfluxDB frames its chunks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import msgspec

from fairamp_backend.telemetry.series import Row

# A value of the tag grouped by, or "" without one, with some of its rows.
Piece = tuple[str, list[Row]]


class _Series(msgspec.Struct):
    tags: dict[str, str] | None = None
    values: list[Row] = []
    partial: bool = False


class _Result(msgspec.Struct):
    series: list[_Series] = []
    partial: bool = False
    error: str | None = None


class _Chunk(msgspec.Struct):
    results: list[_Result] = []
    error: str | None = None


_decode_chunk = msgspec.json.Decoder(_Chunk).decode


@dataclass
class Answer:
    pieces: list[Piece] = field(default_factory=list)
    error: str | None = None
    # Whether the body held no result at all, not even one without rows.
    empty: bool = True
    # Whether the last result promised another.
    partial: bool = False


def read_answer(lines: Iterable[bytes]) -> Answer:
    """Raises msgspec.DecodeError if the body is not InfluxDB's JSON."""
    answer = Answer()
    for chunk in _chunks(lines):
        answer.error = chunk.error or next((result.error for result in chunk.results if result.error), None)
        if answer.error:
            break
        if not chunk.results:
            raise msgspec.DecodeError("it has no results")
        for result in chunk.results:
            answer.pieces += map(_piece, result.series)
            answer.partial = result.partial or any(series.partial for series in result.series[-1:])
            answer.empty = False
    return answer


def _chunks(lines: Iterable[bytes]) -> Iterator[_Chunk]:
    for line in lines:
        # 3.7 and later put nothing between chunks. These bytes cannot occur inside one JSON document.
        separated = line.replace(b'}{"results"', b'}\n{"results"').replace(b'}{"error"', b'}\n{"error"')
        for text in separated.split(b"\n"):
            if text.strip():
                yield _decode_chunk(text)


def _piece(series: _Series) -> Piece:
    tag_values = (series.tags or {}).values()
    return next(iter(tag_values), ""), series.values
