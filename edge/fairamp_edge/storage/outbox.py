"""Batches of readings, kept until the backend has stored them. No disk error escapes from here."""

import contextlib
import errno
import os
import zlib
from collections import deque
from collections.abc import Container, Iterator
from random import Random

import msgspec

from fairamp_edge.config import OutboxSettings
from fairamp_edge.storage.disk import Disk, MemoryDisk
from fairamp_edge.storage.inventory import Inventory
from fairamp_edge.storage.records import Kind, Record
from fairamp_edge.storage.segment import Batch, Origin, Segment
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.wire import Reading, Stored

SEGMENT_BYTES = 250_000
# Left free, so that the state can still be saved and relays worked when readings have filled the disk.
RESERVE_BYTES = 8_000_000
MEMORY_BYTES = 2_000_000
_RETRY_DISK_S = 30.0
# Files are read a few at a time, so that a week's backlog does not hold up enforcement at the start.
_FILES_PER_TICK = 2

Key = tuple[str, int]


class Outbox:
    def __init__(
        self, settings: OutboxSettings, disk: Disk, boot_id: str, random: Random, errors: ErrorCounts
    ) -> None:
        self.inventory = Inventory(disk, boot_id, errors)
        self.recorded_readings = 0
        self.disk_problem: str | None = None
        self._settings = settings
        self._disk = disk
        self._random = random
        self._errors = errors
        self._memory = MemoryDisk()
        self._unread = deque(self.inventory.segments.values())
        self._number = max((int(stream[:10]) for stream in self.inventory.segments), default=0)
        self._current: Segment | None = None
        self._origin: Origin | None = None
        self._seq = 0
        self._unsynced_since_s: dict[Segment, float] = {}
        self._retry_disk_s = 0.0

    @property
    def is_empty(self) -> bool:
        return not (self.inventory.waiting_readings or self._unread)

    def add(self, readings: list[Reading], now_s: float, origin: Origin | None = None) -> Batch | None:
        """With an `origin`, times are monotonic ones, and the batch cannot be sent yet."""
        text = msgspec.json.encode(readings)
        if self._current is None or self._current.size >= SEGMENT_BYTES or origin != self._origin:
            self._begin_segment(origin)
        self._seq += 1
        kind = Kind.BATCH if origin is None else Kind.UNTIMED_BATCH
        record = Record(kind, zlib.compress(text), self._seq, len(readings))
        try:
            segment = self._write(record)
        except OSError as error:
            self._failed(error)
            self.disk_problem = error.strerror or str(error)
            self._retry_disk_s = now_s + _RETRY_DISK_S
            self._begin_segment(origin)
            segment = self._write(record)
        self._unsynced_since_s.setdefault(segment, now_s)
        self.recorded_readings += len(readings)
        return segment.batch(self._seq, len(readings), text) if origin is None else None

    def acknowledge(self, stored: Stored) -> None:
        if (segment := self.inventory.segments.get(stored.stream)) is None:
            return
        with self._counting_disk_errors():
            index = self.inventory.index(segment)
            places = {seq: index.waiting.pop(seq) for seq in stored.seqs if seq in index.waiting}
            readings = sum(place.readings for place in places.values())
            self.inventory.set_waiting(segment, (segment.waiting_readings or 0) - readings)
            if not index.waiting:
                self._unsynced_since_s.pop(segment, None)
            if not index.waiting and segment is not self._current:
                self.inventory.remove(segment)
            elif places:
                segment.write(index, Record(Kind.STORED, msgspec.json.encode(list(places))))

    def next_batch(self, after: Key, skip: Container[Key]) -> Batch | None:
        """The oldest batch that follows `after` and can be sent."""
        for segment in [each for each in self.inventory.segments.values() if each.stream >= after[0]]:
            with self._counting_disk_errors():
                if segment.waiting_readings and self.inventory.stamp(segment):
                    for seq, place in self.inventory.index(segment).waiting.items():
                        if (segment.stream, seq) > after and (segment.stream, seq) not in skip:
                            return self._read(segment, seq, place.readings)
        return None

    def maintain(self, now_s: float) -> None:
        for _ in range(min(_FILES_PER_TICK, len(self._unread))):
            self._scan(self._unread.popleft())
        for segment, since_s in list(self._unsynced_since_s.items()):
            if now_s - since_s >= self._settings.sync_s:
                self._sync(segment)
        if self.disk_problem is not None and now_s >= self._retry_disk_s:
            self._retry_disk_s = now_s + _RETRY_DISK_S
            self._return_to_disk()

    def learn_offset(self, boot_id: str, offset_ms: int) -> None:
        self.inventory.offsets_ms[boot_id] = offset_ms
        if self._origin is not None:
            self._current = self._origin = None
        self._unread.extend(self.inventory.unstamped)
        self.inventory.unstamped.clear()

    def close(self) -> None:
        if self.disk_problem is not None and not self._return_to_disk():
            for segment in self._segments_on(self._memory):
                self.inventory.drop(segment, "the agent stopped while the disk could not be written")
        for segment in list(self._unsynced_since_s):
            self._sync(segment)

    def _write(self, record: Record) -> Segment:
        segment = self._current
        if segment is None or segment.stream not in self.inventory.segments:
            segment = self._begin_segment(self._origin)
        _check_room(segment.disk)
        index = self.inventory.index(segment)
        if self._origin is not None and index.origin is None:
            segment.write(index, Record(Kind.ORIGIN, msgspec.json.encode(self._origin)))
        segment.write(index, record)
        self.inventory.set_waiting(segment, (segment.waiting_readings or 0) + record.readings)
        return segment

    def _begin_segment(self, origin: Origin | None) -> Segment:
        last = self._current
        if last is not None and last.stream in self.inventory.segments and not last.waiting_readings:
            self.inventory.remove(last)
        self._make_room()
        self._number += 1
        stream = f"{self._number:010d}-{self._random.getrandbits(48):012x}"
        segment = Segment(stream, self._disk if self.disk_problem is None else self._memory, 0, 0)
        self.inventory.add(segment)
        if origin is not None:
            self.inventory.unstamped.append(segment)
        self._current = segment
        self._origin = origin
        return segment

    def _make_room(self) -> None:
        segments = self.inventory.segments.values()
        while sum(segment.size for segment in segments) + SEGMENT_BYTES > self._settings.max_mb * 1e6:
            self.inventory.drop(next(iter(segments)), 'the outbox reached "max_mb"')
        while sum(segment.size for segment in self._segments_on(self._memory)) + SEGMENT_BYTES > MEMORY_BYTES:
            # The oldest go first, but the disk's files are not given up for room that does not come.
            on_disk = self._segments_on(self._disk)
            oldest = self._segments_on(self._memory)[0]
            if on_disk and self._is_just_full():
                self.inventory.drop(on_disk[0], "the disk is full")
            if not self._move_to_disk(oldest):
                self.inventory.drop(oldest, f"the disk cannot be written ({self.disk_problem})")

    def _is_just_full(self) -> bool:
        with self._counting_disk_errors():
            return abs(self._disk.free_bytes() - RESERVE_BYTES) < 2 * SEGMENT_BYTES
        return False

    def _return_to_disk(self) -> bool:
        if all(self._move_to_disk(segment) for segment in self._segments_on(self._memory)):
            self.disk_problem = None
        return self.disk_problem is None

    def _move_to_disk(self, segment: Segment) -> bool:
        with self._counting_disk_errors():
            _check_room(self._disk)
            self._disk.replace(segment.name, self._memory.read(segment.name))
            self._memory.delete(segment.name)
            segment.disk = self._disk
            return True
        return False

    def _segments_on(self, disk: Disk) -> list[Segment]:
        return [segment for segment in self.inventory.segments.values() if segment.disk is disk]

    def _read(self, segment: Segment, seq: int, readings: int) -> Batch | None:
        if (text := segment.readings_json(self.inventory.index(segment), seq)) is not None:
            return segment.batch(seq, readings, text)
        self.inventory.count_dropped(readings, f": a record of {segment.name} is damaged")
        self.acknowledge(Stored(segment.stream, [seq]))
        return None

    def _scan(self, segment: Segment) -> None:
        with self._counting_disk_errors():
            if segment.stream not in self.inventory.segments:
                return
            if self.inventory.index(segment).waiting:
                self.inventory.stamp(segment)
                # The run that wrote it may have been killed before its sync.
                segment.disk.sync(segment.name)
            else:
                self.inventory.remove(segment)

    def _sync(self, segment: Segment) -> None:
        del self._unsynced_since_s[segment]
        if segment.stream in self.inventory.segments:
            with self._counting_disk_errors():
                segment.disk.sync(segment.name)

    @contextlib.contextmanager
    def _counting_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failed(error)

    def _failed(self, error: OSError) -> None:
        self._errors.add("disk_failed", f"the outbox: {error}")


def _check_room(disk: Disk) -> None:
    if disk.free_bytes() < RESERVE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
