"""Measuring some meters in one event: in many steps while it runs, or in one afterwards."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.rules.baselines import Baseline, like_day_shifts
from fairamp_backend.rewards.measuring.rules.metering import measure_samples
from fairamp_backend.rewards.measuring.rules.running_sums import RunningSums
from fairamp_backend.rewards.measuring.slow_meters import measure_slow_meters
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.whole_records import WholeRecords, reads
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import DAY_MS

_METERS_PER_BATCH = 2000


class Measured(NamedTuple):
    """Those of the meters that are `provisional` depend on readings that are not due yet."""

    meters: list[str]
    performance: Performance
    provisional: list[str]


def batches(meters: Sequence[str], event: PayableEvent) -> list[Sequence[str]]:
    """Few enough in each that their baselines fit in memory, however long the event."""
    length_ms = max(event.window.ends_ms - event.window.starts_ms, DAY_MS)
    size = max(_METERS_PER_BATCH * DAY_MS // length_ms, 1)
    return [meters[first : first + size] for first in range(0, len(meters), size)]


class Batch:
    def __init__(self, sources: Sources, tariff: Tariff, event: PayableEvent, meters: Sequence[str]) -> None:
        self.meters = meters
        self._sources = sources
        self._tariff = tariff
        self._event = event
        self._sums = RunningSums(len(meters), tariff.baseline.binding_share)
        self._records = WholeRecords(sources, meters)
        self._read_until_ms = np.full(len(meters), event.readings_span[0])
        shape = event.window.slots, len(meters)
        self._baseline = Baseline(
            np.zeros((3, *shape)), np.zeros(len(meters), np.intp), np.zeros(shape, bool)
        )
        self._needs_baseline = np.ones(len(meters), bool)

    def update(self, event: PayableEvent) -> None:
        """The same event as it is now known. Its end may have moved, or another may overlap it."""
        old, new = self._event.window, event.window
        restart = event.readings_span[0] != self._event.readings_span[0] or old.starts_ms != new.starts_ms
        self._event = event
        if old != new:
            same_days = list(like_day_shifts(old, self._tariff)) == list(like_day_shifts(new, self._tariff))
            if same_days and old.announced_ms == new.announced_ms and new.slots <= old.slots and not restart:
                self._needs_baseline |= ~self._baseline.holds[new.slots - 1]
            else:
                self._needs_baseline[:] = True
            slots = np.arange(new.slots).clip(max=old.slots - 1)
            values, remarks, holds = self._baseline
            self._baseline = Baseline(values[:, slots], remarks, holds[slots])
        past_either_end = (self._sums.last_ms >= min(old.ends_ms, new.ends_ms)) & (old.ends_ms != new.ends_ms)
        self._restart((past_either_end | restart).nonzero()[0])

    def note_late(self, first_late_ms: Mapping[str, int]) -> None:
        """By meter, the earliest reading that was stored after its time may have been read."""
        for home, meter in enumerate(self.meters):
            if (first_ms := first_late_ms.get(meter)) is None:
                continue
            self._records.forget([home])
            if first_ms < self._event.window.announced_ms:
                self._needs_baseline[home] = True
            if first_ms <= self._sums.last_ms[home]:
                self._restart(np.array([home]))
            else:
                first_ms = max(first_ms, self._event.readings_span[0])
                self._read_until_ms[home] = min(self._read_until_ms[home], first_ms)

    def advance(self, until_ms: int) -> None:
        """Take in the readings before this time."""
        event = self._event
        self._find_baselines()
        until_ms = min(until_ms, event.readings_span[1])
        behind_ms = np.where(self._sums.last_ms < event.window.ends_ms, until_ms - self._read_until_ms, 0)
        # One meter that starts again must not make the others be read again with it.
        rank = np.log2(behind_ms.clip(min=1)).astype(int)
        for each in np.unique(rank[behind_ms > 0]):
            alike = ((rank == each) & (behind_ms > 0)).nonzero()[0]
            from_ms = int(self._read_until_ms[alike].min())
            for homes in reads(alike.tolist(), until_ms - from_ms):
                self._add(np.array(homes), from_ms, until_ms)

    def awaited(self, until_ms: int) -> int:
        """How many meters are yet to send their first reading after the event."""
        return int(self._sums.awaited(self._event.window, until_ms).sum())

    @property
    def readings_kept(self) -> int:
        return self._records.size

    def keep_irregular(self, until_ms: int, room: int) -> None:
        """After `advance` to the same time: read the whole records that `results` will need, so far."""
        first_ms, last_ms = self._event.readings_span
        if first_ms < (until_ms := min(until_ms, last_ms)):
            suspect = np.array(
                [bool(spans) for spans in self._sources.suspects(self.meters, first_ms, until_ms)]
            )
            irregular = suspect | self._sums.disturbed(self._event.window, until_ms)
            self._records.keep(irregular.nonzero()[0].tolist(), first_ms, until_ms, room)

    def results(self, until_ms: int) -> Iterator[Measured]:
        """After `advance` to the same time. Each meter is in one of them."""
        event, sums, (_, last_ms) = self._event, self._sums, self._event.readings_span
        by_readings, awaited = np.ones(len(self.meters), bool), sums.only_sampled()
        silent = sums.silent(event.window)
        if len(homes := (silent | sums.slow()).nonzero()[0]):
            slow = measure_slow_meters(self._sources, self._tariff, event, self._named(homes), silent[homes])
            awaited[homes] = (awaited[homes] | slow.expected) & ~slow.arrived
            by_readings[homes[slow.homes]] = False
            if meters := self._named(homes[slow.homes]):
                yield Measured(meters, slow.performance, meters if until_ms < last_ms else [])
        for homes, performance, settled in self._from_readings(by_readings):
            marks = (awaited[homes] & (performance.hours > 0)) * Remark.INTERVALS_AWAITED.value
            meters = self._named(homes)
            provisional = [] if settled or until_ms >= last_ms else meters
            yield Measured(meters, performance._replace(remarks=performance.remarks | marks), provisional)

    def _from_readings(self, wanted: Mask) -> Iterator[tuple[Ints, Performance, bool]]:
        """With whether the result stands, whatever readings follow the event."""
        event, window, (first_ms, last_ms) = self._event, self._event.window, self._event.readings_span
        suspects = self._sources.suspects(self.meters, first_ms, last_ms)
        regular = self._sums.regular(window) & np.array([not spans for spans in suspects])
        if len(homes := (wanted & regular).nonzero()[0]):
            yield homes, self._sums.performance(homes, self._baseline), True
        for some in reads((wanted & ~regular).nonzero()[0].tolist(), last_ms - first_ms):
            homes = np.array(some)
            performance = measure_samples(
                self._records.read(some, first_ms, last_ms),
                [suspects[home] for home in some],
                self._sources.attribution(self._named(homes), event, first_ms),
                window,
                Baseline._make(column[..., homes] for column in self._baseline),
                self._tariff.baseline.binding_share,
            )
            yield homes, performance, False

    def _add(self, homes: Ints, from_ms: int, until_ms: int) -> None:
        meters = self._named(homes)
        readings = self._sources.readings(meters, from_ms, until_ms)
        # The first new stretch of a home begins at its last reading.
        last_ms = self._sums.last_ms[homes][[bool(own) for own in readings]]
        if len(last_ms):
            attribution = self._sources.attribution(meters, self._event, int(last_ms.min()))
            self._sums.add(homes, readings, attribution, self._event.window, self._baseline)
        self._read_until_ms[homes] = until_ms

    def _find_baselines(self) -> None:
        """Sums stand where the baseline comes out as it was."""
        if not len(homes := self._needs_baseline.nonzero()[0]):
            return
        window = self._event.window
        found = self._sources.baseline(self._named(homes), window, self._tariff)
        slot_starts_ms = window.first_slot_ms + SLOT_MS * np.arange(window.slots)
        summed = slot_starts_ms[:, None] < self._sums.last_ms[homes]
        same = np.isclose(found.values, self._baseline.values[..., homes], rtol=0, atol=1e-9, equal_nan=True)
        self._restart(homes[(summed & ~same).any(axis=(0, 1))])
        for column, values in zip(self._baseline, found, strict=True):
            column[..., homes] = values
        self._needs_baseline[homes] = False

    def _restart(self, homes: Ints) -> None:
        self._sums.forget(homes)
        self._records.forget(homes.tolist())
        self._read_until_ms[homes] = self._event.readings_span[0]

    def _named(self, homes: Ints) -> list[str]:
        return [self.meters[home] for home in homes.tolist()]
