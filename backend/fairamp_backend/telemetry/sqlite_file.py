"""The telemetry file: its format, and connections to it for several threads."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

from fairamp_backend.telemetry.store import StoreError
from fairamp_shared.errors import InputError

FORMAT_VERSION = 1

# Keys begin with the slot, so that writing, summarising and removing each touch one stretch of the file.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS readings (
    slot_ms INTEGER, meter TEXT, time_ms INTEGER, top_a REAL, load_a REAL, cap_a REAL, power_w REAL,
    dark INTEGER, body BLOB NOT NULL, PRIMARY KEY (slot_ms, meter, time_ms)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS loads (
    slot_ms INTEGER, node TEXT, time_ms INTEGER, load_a REAL, limit_a REAL, load_kw REAL, limit_kw REAL,
    PRIMARY KEY (slot_ms, node, time_ms)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS meter_summaries (
    slot_ms INTEGER, meter TEXT, mean_a REAL, peak_a REAL, cap_a REAL, power_w REAL, dark INTEGER,
    load_a REAL, PRIMARY KEY (slot_ms, meter)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS node_summaries (
    slot_ms INTEGER, node TEXT, load_a REAL, limit_a REAL, load_kw REAL, limit_kw REAL,
    PRIMARY KEY (slot_ms, node)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS slots (
    series TEXT, slot_ms INTEGER, written INTEGER NOT NULL, summarised INTEGER, removed INTEGER,
    PRIMARY KEY (series, slot_ms)) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# A file of release 0.1.0 lacks this table.
_LATE_TABLE = "CREATE TABLE IF NOT EXISTS late (stamp INTEGER PRIMARY KEY, spans BLOB NOT NULL)"


class TelemetryFile:
    """Opened on first use and again after any failure, so that a disk that comes back is found."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._idle: list[sqlite3.Connection] = []
        self._one_writer = threading.Lock()
        with contextlib.suppress(sqlite3.Error):
            self._idle.append(self._connect())

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        db = None
        try:
            with contextlib.suppress(IndexError):
                db = self._idle.pop()
            db = db or self._connect()
            with db:
                yield db
        except (sqlite3.Error, InputError) as error:
            if db is not None:
                db.close()
            raise StoreError(f"the telemetry file {self._path} cannot be used: {error}") from None
        self._idle.append(db)

    @contextlib.contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self._one_writer, self.reading() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(db.close)
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self._path}: has format {version}, from a later Fairamp; upgrade to read it"
                )
            db.execute("PRAGMA journal_mode = WAL")
            # Gateways forget what we acknowledge, so a commit must survive a power cut.
            db.execute("PRAGMA synchronous = FULL")
            db.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
            if version == 0:
                db.executescript(_SCHEMA)
            db.execute(_LATE_TABLE)
            on_failure.pop_all()
        return db
