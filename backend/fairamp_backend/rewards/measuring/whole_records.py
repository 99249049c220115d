"""The records of meters with a gap or a fault, read while an event runs so that its end need not wait."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from fairamp_backend.rewards.measuring.rules.samples import Samples, usable
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_shared.clock import HOUR_MS

# Of readings in memory at once: at most 1.8 million, when meters report every second.
_METER_HOURS_PER_READ = 500


def meters_per_read(span_ms: int) -> int:
    """Few enough that their readings of this long fit in memory."""
    return max(_METER_HOURS_PER_READ * HOUR_MS // max(span_ms, 1), 1)


def reads(homes: Sequence[int], span_ms: int) -> Iterator[Sequence[int]]:
    size = meters_per_read(span_ms)
    return (homes[first : first + size] for first in range(0, len(homes), size))


class WholeRecords:
    """A home is a position in `meters`. Every call must name the same start, or follow `forget`."""

    def __init__(self, sources: Sources, meters: Sequence[str]) -> None:
        # In readings.
        self.size = 0
        self._sources = sources
        self._meters = meters
        # By home, with the time up to which it has been read.
        self._kept: dict[int, tuple[Samples, int]] = {}

    def forget(self, homes: Iterable[int]) -> None:
        for home in homes:
            if home in self._kept:
                samples, _ = self._kept.pop(home)
                self.size -= len(samples.time_ms)

    def keep(self, homes: Sequence[int], from_ms: int, until_ms: int, room: int) -> None:
        """It stops once it has grown by `room` readings."""
        most = self.size + room
        for some in reads(sorted(homes, key=lambda home: home not in self._kept), until_ms - from_ms):
            if self.size >= most:
                return
            found = self.read(some, from_ms, until_ms)
            self.forget(some)
            self._kept |= {home: (samples, until_ms) for home, samples in zip(some, found, strict=True)}
            self.size += sum(len(samples.time_ms) for samples in found)

    def read(self, homes: Sequence[int], from_ms: int, until_ms: int) -> list[Samples]:
        """Only what is not kept comes from the store."""
        found: dict[int, Samples] = {}
        by_start = defaultdict(list)
        for home in homes:
            by_start[self._kept[home][1] if home in self._kept else from_ms].append(home)
        for start_ms, alike in by_start.items():
            readings = self._sources.readings([self._meters[home] for home in alike], start_ms, until_ms)
            for home, own in zip(alike, readings, strict=True):
                samples = Samples(usable(own))
                found[home] = self._kept[home][0].followed_by(samples) if home in self._kept else samples
        return [found[home] for home in homes]
