"""The readings' way to the backend: into the outbox, out at once if they are live, and again until stored."""

import math
from collections.abc import Iterator
from random import Random

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.backlog import Backlog
from fairamp_edge.core.reporter import Reporter
from fairamp_edge.storage.outbox import Outbox
from fairamp_edge.storage.segment import Batch, Origin
from fairamp_shared.wire import Fault, Stored

_DROP_FAULT_S = 3600.0
# The default pace of a backlog: this many times the live rate, and no less than so many readings a second.
_BACKLOG_FACTOR = 5
_LEAST_BACKLOG_PER_S = 100.0


class Uploader:
    def __init__(
        self, settings: GatewaySettings, outbox: Outbox, origin: Origin, random: Random, now_s: float
    ) -> None:
        self.reporter = Reporter(len(settings.meters), settings.report_s, now_s)
        self.backlog = Backlog(outbox, _backlog_readings_per_s(settings), random)
        self._outbox = outbox
        self._origin = origin
        self._stopping = False
        self._dropped_readings = outbox.inventory.dropped_readings
        self._dropped_s = -math.inf

    def connected(self, now_s: float) -> None:
        self.backlog.connected(now_s)
        self.reporter.report_all_again()

    def acknowledge(self, stored: Stored) -> None:
        self._outbox.acknowledge(stored)
        self.backlog.acknowledged(stored)

    def stop(self, now_s: float) -> None:
        self._stopping = True
        self.backlog.stop_pacing(now_s)

    def record(self, now_s: float, offset_ms: int | None, connected: bool) -> list[Batch]:
        """Put gathered readings in the outbox. Returns the live batches, which go ahead of any backlog."""
        live = []
        for readings in self.reporter.take(math.inf if self._stopping else now_s):
            if offset_ms is None:
                self._outbox.add(readings, now_s, self._origin)
                continue
            timed = [replace(reading, time_ms=reading.time_ms + offset_ms) for reading in readings]
            batch = self._outbox.add(timed, now_s)
            if batch and connected:
                self.backlog.sent(batch, now_s)
                live.append(batch)
        self._outbox.maintain(now_s)
        if self._outbox.inventory.dropped_readings != self._dropped_readings:
            self._dropped_readings = self._outbox.inventory.dropped_readings
            self._dropped_s = now_s
        return live

    def faults(self, now_s: float) -> Iterator[Fault]:
        outbox = self._outbox
        if outbox.disk_problem is not None:
            yield Fault("outbox_unwritable", f"{outbox.disk_problem}; readings are kept in memory")
        if outbox.inventory.last_drop and now_s - self._dropped_s < _DROP_FAULT_S:
            yield Fault("readings_dropped", outbox.inventory.last_drop)


def _backlog_readings_per_s(settings: GatewaySettings) -> float:
    live_per_s = len(settings.meters) / settings.report_s
    return settings.outbox.backlog_readings_per_s or max(_BACKLOG_FACTOR * live_per_s, _LEAST_BACKLOG_PER_S)
