"""Telemetry in InfluxDB, through the InfluxQL that versions 1, 2 and 3 share.

Version 3 cannot delete points, and after an overwrite may serve either value. There nothing is summarised,
removed or overwritten: every answer comes from the points, and each write leaves a stamp of its own.
"""

import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from msgspec.structs import astuple

from fairamp_backend.telemetry import line_protocol
from fairamp_backend.telemetry.influx_api import InfluxApi
from fairamp_backend.telemetry.influx_late import LATE, late_line, read_late
from fairamp_backend.telemetry.influx_queries import Queries, during, naming
from fairamp_backend.telemetry.influx_summaries import aggregate, summaries
from fairamp_backend.telemetry.influx_writer import LineWriter
from fairamp_backend.telemetry.line_protocol import FORMAT, point_line, untag
from fairamp_backend.telemetry.series import METERS, NODES, Row, Series
from fairamp_backend.telemetry.slots import Progress, Slot, new_stamp, slot_start
from fairamp_backend.telemetry.store import SLOT_MS, LateWrite, NodeLoad
from fairamp_backend.telemetry.summarising import SummarisingStore
from fairamp_shared.wire import Reading

_READINGS = f"{METERS.points}{FORMAT}"
_SLOTS = f"slots{FORMAT}"
_WRITES = f"writes{FORMAT}"


class InfluxStore(SummarisingStore):
    def __init__(self, api: InfluxApi, refused_path: Path | None = None) -> None:
        super().__init__()
        self._api = api
        self._closed = threading.Event()
        self._queries = Queries(api)
        self._writer = LineWriter(api, refused_path)

    def write_loads(self, loads: Sequence[NodeLoad]) -> None:
        self._write_points(NODES, list(filter(None, map(_load_line, loads))), loads)

    def read(self, meters: Sequence[str], start_ms: int, end_ms: int) -> dict[str, list[Reading]]:
        select = f"SELECT {line_protocol.READING_FIELDS} FROM {_READINGS}"
        found = self._queries.rows_by_name(select, METERS.key, meters, start_ms, end_ms)
        readings = {
            meter: [line_protocol.to_reading(meter, row) for row in rows if line_protocol.has_shape(row)]
            for meter, rows in found.items()
        }
        return {meter: own for meter, own in readings.items() if own}

    def count(self, start_ms: int, end_ms: int) -> int:
        # 1.x and 2.x open every series of a query at once, which for a city takes gigabytes.
        by_series = self._api.version().major in (1, 2)
        parts = naming(METERS.key, self._names(METERS, start_ms, end_ms)) if by_series else [""]
        select = f"SELECT count(shape) FROM {_READINGS}"
        rows = (row for part in parts for row in self._queries.rows(select, start_ms, end_ms, part))
        return sum(int(count) for _, count in rows)

    def stamps(self, start_ms: int, end_ms: int) -> dict[int, int]:
        if self.keeps_summaries():
            return super().stamps(start_ms, end_ms)
        select = f"SELECT count(written) FROM {_WRITES}"
        rows = self._queries.rows(select, slot_start(start_ms), end_ms, bucket_ms=SLOT_MS)
        return {slot_ms: int(writes) for slot_ms, writes in rows}

    def ping(self) -> None:
        # `/ping` would answer without looking at the credentials.
        now_ms = new_stamp() // 1000
        self.slots(METERS, now_ms - SLOT_MS, now_ms)

    def close(self) -> None:
        self._api.close()
        self._closed.set()

    def keeps_summaries(self) -> bool:
        return self._api.version().major < 3

    def slots(self, series: Series, start_ms: int, end_ms: int) -> list[Slot]:
        select = f"SELECT written, summarised, removed FROM {_SLOTS}"
        return list(map(Slot._make, self._queries.rows(select, start_ms, end_ms, _of(series))))

    def summarise(self, series: Series, slot_ms: int, names: Sequence[str] | None = None) -> None:
        # One query for 100,000 meters would take InfluxDB 2 GB. SELECT INTO would spare the round trip,
        # but only 1.x has it.
        if names is None:
            names = self._names(series, slot_ms, slot_ms + SLOT_MS)
        for found in summaries(self._queries, series, names, slot_ms):
            self._write([line for name, row in found.items() if (line := _summary_line(series, name, row))])
            self._closed.wait(max(self._put_off_until_s - time.monotonic(), 0))

    def mark(self, series: Series, slots: Iterable[Slot], progress: Progress) -> None:
        self._write([_slot_line(series, slot.time_ms, progress, slot.written) for slot in slots])

    def remove_points(self, series: Series, start_ms: int, end_ms: int) -> None:
        self._api.execute(f"DELETE FROM {series.points}{FORMAT} WHERE {during(start_ms, end_ms)}")

    def remove_summaries(self, series: Series, start_ms: int, end_ms: int) -> None:
        self._api.execute(f"DELETE FROM {series.summaries}{FORMAT} WHERE {during(start_ms, end_ms)}")
        self._api.execute(f"DELETE FROM {_SLOTS} WHERE {during(start_ms, end_ms, _of(series))}")

    def late_writes(self, after_stamp: int, most: int) -> list[LateWrite]:
        return read_late(self._queries, after_stamp, most)

    def remove_late_writes(self, start_ms: int, end_ms: int) -> None:
        self._api.execute(f"DELETE FROM {LATE} WHERE {during(start_ms, end_ms)}")

    def _names(self, series: Series, start_ms: int, end_ms: int) -> list[str]:
        """All that have a point in the range, and maybe others."""
        listing = f"SHOW TAG VALUES FROM {series.points}{FORMAT} WITH KEY = {series.key}"
        return [untag(value) for _key, value in self._queries.rows(listing, start_ms, end_ms)]

    def _write_readings(self, readings: Sequence[Reading]) -> None:
        self._write_points(METERS, line_protocol.reading_lines(readings), readings)

    def _write_late(self, entries: Sequence[LateWrite]) -> None:
        self._write(list(map(late_line, entries)))

    def _aggregate(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int, bucket_ms: int
    ) -> dict[str, list[Row]]:
        return aggregate(self._queries, series, names, start_ms, end_ms, bucket_ms)

    def _summaries(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        select = f"SELECT {','.join(m.name for m in series.measures)} FROM {series.summaries}{FORMAT}"
        return self._queries.rows_by_name(select, series.key, names, start_ms, end_ms)

    def _write_points(
        self, series: Series, lines: list[bytes], points: Sequence[Reading] | Sequence[NodeLoad]
    ) -> None:
        if not points:
            return
        stamp = new_stamp()
        slots_ms = [slot * SLOT_MS for slot in {point.time_ms // SLOT_MS for point in points}]
        if self.keeps_summaries():
            lines += [_slot_line(series, slot_ms, "written", stamp) for slot_ms in slots_ms]
        elif series is METERS:
            lines += [f"{_WRITES},stamp={stamp} written=1i {slot_ms}".encode() for slot_ms in slots_ms]
        self._write(lines)
        self._maintenance.note_write(min(slots_ms))

    def _write(self, lines: Sequence[bytes]) -> None:
        refused = self._writer.write(lines)
        self.refused_points += refused


def _of(series: Series) -> str:
    return f"source = '{series.points}'"


def _load_line(load: NodeLoad) -> bytes:
    node, *row = astuple(load)
    _node, _time, *fields = NodeLoad.__struct_fields__
    return point_line(NODES.points, NODES.key, node, fields, tuple(row))


def _summary_line(series: Series, name: str, row: Row) -> bytes:
    return point_line(series.summaries, series.key, name, [measure.name for measure in series.measures], row)


def _slot_line(series: Series, slot_ms: int, field: str, stamp: int) -> bytes:
    return f"{_SLOTS},source={series.points} {field}={stamp}i {slot_ms}".encode()
