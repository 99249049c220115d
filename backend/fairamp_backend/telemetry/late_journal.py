"""A journal of readings that arrived late, so that only their meters need be measured again."""

import threading
from collections.abc import Iterator, Sequence

import msgspec

from fairamp_backend.telemetry.slots import new_stamp
from fairamp_backend.telemetry.store import LATE_MS, LateWrite
from fairamp_shared.wire import Reading

# A string in InfluxDB ends at 64 kB, and base64 adds a third.
_ENTRY_BYTES = 45_000
# A meter's two times, with the punctuation of JSON.
_SPAN_BYTES = 40

Spans = dict[str, tuple[int, int]]
encode_spans = msgspec.json.Encoder().encode
decode_spans = msgspec.json.Decoder(Spans).decode


class LateJournal:
    def __init__(self) -> None:
        self._last_stamp = 0
        self._one_stamp = threading.Lock()

    def entries(self, readings: Sequence[Reading], now_ms: int) -> list[LateWrite]:
        """An interval reading is entered however promptly it comes, since only the journal leads to it."""
        before_ms = now_ms - LATE_MS
        spans: Spans = {}
        for reading in [
            r for r in readings if (r.time_ms < before_ms or r.energy_only) and not r.time_unsure
        ]:
            first_ms, last_ms = spans.get(reading.meter, (reading.time_ms, reading.time_ms))
            spans[reading.meter] = min(first_ms, reading.time_ms), max(last_ms, reading.time_ms)
        return [LateWrite(self._next_stamp(), part) for part in _within_size(spans)]

    def _next_stamp(self) -> int:
        with self._one_stamp:
            self._last_stamp = max(new_stamp(), self._last_stamp + 1)
            return self._last_stamp


def _within_size(spans: Spans) -> Iterator[Spans]:
    part: Spans = {}
    size = 0
    for meter, span in spans.items():
        needed = len(encode_spans(meter)) + _SPAN_BYTES
        if size + needed > _ENTRY_BYTES:
            yield part
            part, size = {}, 0
        part[meter] = span
        size += needed
    if part:
        yield part
