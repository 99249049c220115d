"""The core over days of simulated time, on real files. Only the polls that are reported are made."""

import gc
import os
import sys
from pathlib import Path
from random import Random

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Host, SwitchOrder
from fairamp_edge.core.gateway import Gateway
from fairamp_edge.devices.ports import Sample
from fairamp_edge.storage.disk import FolderDisk
from fairamp_shared.settings import load_settings
from fairamp_simulators.benchmarks.edge.surroundings import CAP_A, Responder, caps, write_config

_DAY_S = 86_400
_EPOCH_S = 1_800_000_000
# A shortage at the start of each day, its caps renewed every minute, and one home that keeps tripping.
_SHORTAGE_S, _RENEW_S, _CAP_LIFE_S = 4 * 3600, 60, 120
# Far more than a batch holds, so that compression gains nothing from their repeating.
_LOADS = 5003


class _CountingDisk(FolderDisk):
    written_bytes = syncs = 0

    def append(self, name: str, data: bytes) -> None:
        self.written_bytes += len(data)
        super().append(name, data)

    def sync(self, name: str) -> None:
        """Counted and not done: waiting for the disk would be most of the run."""
        self.syncs += 1

    def replace(self, name: str, data: bytes) -> None:
        self.written_bytes += len(data)
        self.syncs += 2  # The file, and its folder.
        super().replace(name, data)


class _Site:
    def __init__(self, settings: GatewaySettings) -> None:
        self.now_s = 0.0
        self.disk = _CountingDisk(settings.state_folder)
        host = Host(self.disk, "boot", lambda: self.now_s, lambda: _EPOCH_S + self.now_s)
        self.gateway = Gateway(settings, host, Random(1))
        self.gateway.connected()
        self._random, self._responder = Random(2), Responder()
        self._step_s = settings.report_s
        self._loads = [self._load() for _ in range(_LOADS)]
        self._import_wh = {meter: self._random.uniform(1e6, 3e7) for meter in self.gateway.homes}
        self._closed = dict.fromkeys(self.gateway.homes, True)

    def run(self, until_s: float, shortages: bool) -> None:
        while self.now_s < until_s:
            self.now_s += self._step_s
            time_ms = round((_EPOCH_S + self.now_s) * 1000)
            if shortages and self.now_s % _DAY_S < _SHORTAGE_S and self.now_s % _RENEW_S == 0:
                self.gateway.receive(*caps(len(self._closed), time_ms, _CAP_LIFE_S))
            self._poll()
            messages, orders, _ = self.gateway.tick()
            for order in orders:
                if isinstance(order, SwitchOrder) and order.on is not None:
                    self._closed[order.meter] = order.on
                self.gateway.order_done(order, self._closed[order.meter])
            for topic, payload, _ in messages:
                if reply := self._responder.answer(topic, payload, time_ms):
                    self.gateway.receive(*reply)

    def _poll(self) -> None:
        loads = self._random.choices(self._loads, k=len(self._closed))
        for (meter, closed), (current_a, voltage_v, power_w) in zip(self._closed.items(), loads, strict=True):
            if meter == "flat-1":
                current_a = (2 * CAP_A * closed, 0.0, 0.0)
            import_wh = self._import_wh[meter] = self._import_wh[meter] + power_w * self._step_s / 3600
            self.gateway.observe(meter, Sample(current_a, voltage_v, power_w, float(int(import_wh)), 0.0))

    def _load(self) -> tuple[tuple[float, ...], tuple[float, ...], float]:
        """With the seven digits of a meter that sends floats, which is the worst for compression."""
        current_a = tuple(round(self._random.uniform(0.1, 10), 6) for _ in range(3))
        voltage_v = tuple(round(self._random.gauss(230, 2), 4) for _ in range(3))
        return current_a, voltage_v, round(230 * sum(current_a), 3)


def measure_week(folder: Path, meters: int, days: float, online: bool) -> dict[str, float]:
    """Growth is from the end of the first seventh, by when every cache has filled."""
    (folder / "state").mkdir(parents=True)
    settings = load_settings(write_config(folder, meters), GatewaySettings)
    site = _Site(settings)
    site.run(settings.report_s, shortages=False)
    if not online:
        site.gateway.disconnected()
    site.run(days * _DAY_S / 7, online)
    resident_mb, blocks = _memory()
    site.run(days * _DAY_S, online)
    last_mb, last_blocks = _memory()
    outbox = site.gateway.outbox
    return {
        "readings": outbox.recorded_readings,
        "relay_operations": site.gateway.control.relay_operations,
        "resident_growth_mb": last_mb - resident_mb,
        "object_growth": last_blocks - blocks,
        "written_mb_per_day": site.disk.written_bytes / 1e6 / days,
        "syncs_per_day": site.disk.syncs / days,
        "outbox_mb": sum(segment.size for segment in outbox.inventory.segments.values()) / 1e6,
        "outbox_limit_mb": settings.outbox.max_mb,
        "dropped_readings": outbox.inventory.dropped_readings,
    }


def _memory() -> tuple[float, int]:
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, sys.getallocatedblocks()
