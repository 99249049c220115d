"""The outbox's files: finding, reading and dating them, and dropping them when there is no room."""

import contextlib
from datetime import UTC, datetime

import msgspec

from fairamp_edge.storage.disk import Disk
from fairamp_edge.storage.records import Kind, Record
from fairamp_edge.storage.segment import FILE_NAME, Index, Segment, Stamp
from fairamp_shared.logs import ErrorCounts

_INDEXES_IN_MEMORY = 4


class Inventory:
    def __init__(self, disk: Disk, boot_id: str, errors: ErrorCounts) -> None:
        # Oldest first.
        self.segments: dict[str, Segment] = {}
        self.waiting_readings = 0
        self.dropped_readings = 0
        self.last_drop: str | None = None
        # From monotonic to true time, for the boots that are known to have learned it.
        self.offsets_ms: dict[str, int] = {}
        self.unstamped: list[Segment] = []
        self._boot_id = boot_id
        self._errors = errors
        self._indexes: dict[str, Index] = {}
        for name in sorted(disk.names()):
            if match := FILE_NAME.fullmatch(name):
                self.segments[match[1]] = Segment(match[1], disk, disk.size(name))

    def add(self, segment: Segment) -> None:
        self.segments[segment.stream] = segment
        self._cache(segment, Index())

    def index(self, segment: Segment) -> Index:
        index = self._indexes.pop(segment.stream, None) or self._load(segment)
        self._cache(segment, index)
        return index

    def set_waiting(self, segment: Segment, waiting_readings: int) -> None:
        self.waiting_readings += waiting_readings - (segment.waiting_readings or 0)
        segment.waiting_readings = waiting_readings

    def stamp(self, segment: Segment) -> bool:
        """Fix the times of untimed readings for good, if that can be done yet. True if they have times."""
        index = self.index(segment)
        if not index.untimed or index.stamp is not None:
            return True
        if (origin := index.origin) is None:
            self.drop(segment, "their times were lost with a damaged record")
            return False
        offset_ms = self.offsets_ms.get(origin.boot_id)
        if offset_ms is None and origin.boot_id == self._boot_id:
            if segment not in self.unstamped:
                self.unstamped.append(segment)
            return False
        stamp = (
            Stamp(origin.wall_offset_ms, unsure=True) if offset_ms is None else Stamp(offset_ms, unsure=False)
        )
        try:
            segment.write(index, Record(Kind.STAMP, msgspec.json.encode(stamp)))
            segment.disk.sync(segment.name)
        except OSError:
            del self._indexes[segment.stream]
            raise
        return True

    def drop(self, segment: Segment, reason: str) -> None:
        span = ""
        with contextlib.suppress(OSError):
            span = self._span(segment)
        readings = segment.waiting_readings or 0
        self.remove(segment)
        self.count_dropped(readings, f"{span}: {reason}")

    def count_dropped(self, readings: int, why: str) -> None:
        if readings:
            self.dropped_readings += readings
            self.last_drop = f"{readings} readings{why}"
            self._errors.add("readings_dropped", self.last_drop, readings)

    def remove(self, segment: Segment) -> None:
        self.set_waiting(segment, 0)
        del self.segments[segment.stream]
        self._indexes.pop(segment.stream, None)
        if segment in self.unstamped:
            self.unstamped.remove(segment)
        # A file that cannot be deleted is sent again after a restart, which does no harm.
        with contextlib.suppress(OSError):
            segment.disk.delete(segment.name)

    def _load(self, segment: Segment) -> Index:
        try:
            index = segment.load()
        except FileNotFoundError:
            self.count_dropped(segment.waiting_readings or 0, f": {segment.name} was deleted")
            index = Index()
            segment.size = 0
        if index.stamp is not None:
            # The run that wrote it may have been killed before its sync.
            segment.disk.sync(segment.name)
        if index.damaged_bytes and segment.waiting_readings is None:
            self._errors.add("outbox_damaged", f"skipped {index.damaged_bytes} bytes of {segment.name}")
        self.set_waiting(segment, sum(place.readings for place in index.waiting.values()))
        return index

    def _cache(self, segment: Segment, index: Index) -> None:
        self._indexes[segment.stream] = index
        if len(self._indexes) > _INDEXES_IN_MEMORY:
            del self._indexes[next(iter(self._indexes))]

    def _span(self, segment: Segment) -> str:
        index = self.index(segment)
        if not index.waiting or (index.untimed and index.stamp is None):
            return ""
        ends = [segment.readings_json(index, seq) for seq in (min(index.waiting), max(index.waiting))]
        times_ms = [reading["time_ms"] for text in ends if text for reading in msgspec.json.decode(text)]
        if not times_ms:
            return ""
        first, last = (datetime.fromtimestamp(ms / 1000, UTC) for ms in (min(times_ms), max(times_ms)))
        return f" from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
