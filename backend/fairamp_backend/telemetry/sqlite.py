"""Telemetry in one SQLite file."""

import json
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from msgspec.structs import astuple

from fairamp_backend.telemetry.late_journal import decode_spans, encode_spans
from fairamp_backend.telemetry.series import METERS, NODES, Row, Series
from fairamp_backend.telemetry.slots import Progress, Slot, new_stamp, slot_start
from fairamp_backend.telemetry.sqlite_file import TelemetryFile
from fairamp_backend.telemetry.sqlite_rows import reading_row, to_reading
from fairamp_backend.telemetry.store import SLOT_MS, LateWrite, NodeLoad
from fairamp_backend.telemetry.summarising import SummarisingStore
from fairamp_shared.wire import Reading

# Python gives up its lock for each statement and may wait 5 ms to get it back, so rows go in many at a time.
_ROWS_PER_STATEMENT = 500

_OVERLAPS = f"slot_ms > :start - {SLOT_MS} AND slot_ms < :end"
_SLOTS = f"SELECT slot_ms FROM slots WHERE series = :series AND {_OVERLAPS}"
_NAMES = "SELECT value FROM json_each(:names)"
_IN_RANGE = "time_ms >= :start AND time_ms < :end"


class SqliteStore(SummarisingStore):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._file = TelemetryFile(path)

    def write_loads(self, loads: Sequence[NodeLoad]) -> None:
        self._insert(NODES, [(slot_start(load.time_ms), *astuple(load)) for load in loads])

    def read(self, meters: Sequence[str], start_ms: int, end_ms: int) -> dict[str, list[Reading]]:
        query = (
            f"SELECT meter, time_ms, body FROM readings WHERE slot_ms IN ({_SLOTS}) AND meter IN ({_NAMES}) "
            f"AND {_IN_RANGE} ORDER BY slot_ms, meter, time_ms"
        )
        return {
            meter: [to_reading(meter, time_ms, body) for time_ms, body in rows]
            for meter, rows in self._by_name(query, METERS, meters, start_ms, end_ms).items()
        }

    def count(self, start_ms: int, end_ms: int) -> int:
        query = f"SELECT count(*) FROM readings WHERE {_OVERLAPS} AND {_IN_RANGE}"
        with self._file.reading() as db:
            return int(db.execute(query, {"start": start_ms, "end": end_ms}).fetchone()[0])

    def ping(self) -> None:
        self.slots(METERS, 0, 0)

    def close(self) -> None:
        self._file.close()

    def late_writes(self, after_stamp: int, most: int) -> list[LateWrite]:
        query = "SELECT stamp, spans FROM late WHERE stamp > ? ORDER BY stamp LIMIT ?"
        with self._file.reading() as db:
            rows = db.execute(query, (after_stamp, most))
            return [LateWrite(stamp, decode_spans(spans)) for stamp, spans in rows]

    def remove_late_writes(self, start_ms: int, end_ms: int) -> None:
        with self._file.writing() as db:
            db.execute("DELETE FROM late WHERE stamp >= ? AND stamp < ?", (start_ms * 1000, end_ms * 1000))

    def _write_readings(self, readings: Sequence[Reading]) -> None:
        self._insert(METERS, [reading_row(reading) for reading in readings])

    def _write_late(self, entries: Sequence[LateWrite]) -> None:
        rows = [(entry.stamp, encode_spans(entry.spans)) for entry in entries]
        with self._file.writing() as db:
            db.executemany("INSERT INTO late VALUES (?, ?)", rows)

    def _insert(self, series: Series, rows: Sequence[Row]) -> None:
        if not rows:
            return
        places = f"({','.join('?' * len(rows[0]))})"
        stamp = new_stamp()
        slots_ms = {slot_ms for slot_ms, *_ in rows}
        with self._file.writing() as db:
            for first in range(0, len(rows), _ROWS_PER_STATEMENT):
                some = rows[first : first + _ROWS_PER_STATEMENT]
                statement = f"INSERT OR IGNORE INTO {series.points} VALUES {','.join([places] * len(some))}"
                db.execute(statement, list(chain.from_iterable(some)))
            db.executemany(
                "INSERT INTO slots VALUES (?, ?, ?, NULL, NULL) "
                "ON CONFLICT (series, slot_ms) DO UPDATE SET written = excluded.written",
                [(series.points, slot_ms, stamp) for slot_ms in slots_ms],
            )
        self._maintenance.note_write(min(slots_ms))

    def _by_name(
        self, query: str, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        values = {"series": series.points, "names": json.dumps(list(names)), "start": start_ms, "end": end_ms}
        found: dict[str, list[Row]] = {}
        with self._file.reading() as db:
            for name, *row in db.execute(query, values):
                found.setdefault(name, []).append(tuple(row))
        return found

    def _aggregate(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int, bucket_ms: int
    ) -> dict[str, list[Row]]:
        query = (
            f"SELECT {series.key}, time_ms / {bucket_ms:d} * {bucket_ms:d}, {_measures(series)} "
            f"FROM {series.points} WHERE slot_ms IN ({_SLOTS}) AND {series.key} IN ({_NAMES}) "
            f"AND {_IN_RANGE} GROUP BY 1, 2 HAVING coalesce({_measures(series)}) IS NOT NULL ORDER BY 1, 2"
        )
        return self._by_name(query, series, names, start_ms, end_ms)

    def _summaries(
        self, series: Series, names: Sequence[str], start_ms: int, end_ms: int
    ) -> dict[str, list[Row]]:
        query = (
            f"SELECT {series.key}, slot_ms, {', '.join(m.name for m in series.measures)} "
            f"FROM {series.summaries} WHERE slot_ms IN ({_SLOTS} AND slot_ms >= :start) "
            f"AND {series.key} IN ({_NAMES}) ORDER BY slot_ms"
        )
        return self._by_name(query, series, names, start_ms, end_ms)

    def slots(self, series: Series, start_ms: int, end_ms: int) -> list[Slot]:
        query = (
            "SELECT slot_ms, written, summarised, removed FROM slots "
            "WHERE series = ? AND slot_ms >= ? AND slot_ms < ? ORDER BY slot_ms"
        )
        with self._file.reading() as db:
            return list(map(Slot._make, db.execute(query, (series.points, start_ms, end_ms))))

    def summarise(self, series: Series, slot_ms: int, names: Sequence[str] | None = None) -> None:
        chosen = "" if names is None else f"AND {series.key} IN ({_NAMES})"
        with self._file.writing() as db:
            db.execute(
                f"INSERT OR REPLACE INTO {series.summaries} "
                f"SELECT slot_ms, {series.key}, {_measures(series)} FROM {series.points} "
                f"WHERE slot_ms = :slot {chosen} "
                f"GROUP BY {series.key} HAVING coalesce({_measures(series)}) IS NOT NULL",
                {"slot": slot_ms, "names": json.dumps(names)},
            )

    def mark(self, series: Series, slots: Iterable[Slot], progress: Progress) -> None:
        with self._file.writing() as db:
            db.executemany(
                f"UPDATE slots SET {progress} = ? WHERE series = ? AND slot_ms = ?",
                [(slot.written, series.points, slot.time_ms) for slot in slots],
            )

    def remove_points(self, series: Series, start_ms: int, end_ms: int) -> None:
        # One slot at a time, so that live readings are written in between.
        for slot in self.slots(series, start_ms, end_ms):
            with self._file.writing() as db:
                db.execute(f"DELETE FROM {series.points} WHERE slot_ms = ?", (slot.time_ms,))

    def remove_summaries(self, series: Series, start_ms: int, end_ms: int) -> None:
        span = "slot_ms >= ? AND slot_ms < ?"
        with self._file.writing() as db:
            db.execute(f"DELETE FROM {series.summaries} WHERE {span}", (start_ms, end_ms))
            db.execute(f"DELETE FROM slots WHERE {span} AND series = ?", (start_ms, end_ms, series.points))


def _measures(series: Series) -> str:
    return ", ".join(f"{'avg' if m.function == 'mean' else m.function}({m.source})" for m in series.measures)
