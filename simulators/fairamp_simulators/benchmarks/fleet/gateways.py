"""Gateways reduced to their traffic, so that thousands fit beside the backend. Each has a connection."""

import asyncio
import random
import time
from collections.abc import Sequence

from fairamp_backend.broker.link import Link
from fairamp_shared import codec, topics
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import (
    MAX_READINGS_PER_BATCH,
    CapReport,
    CapSet,
    Health,
    PhaseCaps,
    Reading,
    ReadingBatch,
    Stored,
    TimeReply,
    TimeRequest,
)

MEAN_DEMAND_A = 15.0
_RESEND_AFTER_S = 15.0


class LightGateway:
    """Its homes obey at once. It keeps each batch until it is stored, and sends one old one a report."""

    def __init__(self, name: str, meters: Sequence[str], broker: BrokerSettings, errors: ErrorCounts) -> None:
        self.link = Link(broker, [topics.downlinks(name)], self._receive, errors)
        self.sent_readings = 0
        self.unstored: dict[int, tuple[float, bytes]] = {}
        # When the backend had handled the report on this gateway's first caps, by the backend's clock.
        self.acknowledged_ms: int | None = None
        self.capped = False
        self.fence = 0
        self._topics = {channel: topics.topic(name, channel) for channel in Channel}
        self._chance = random.Random(name)
        self._demand_a = {meter: MEAN_DEMAND_A * self._chance.uniform(0.4, 1.6) for meter in meters}
        self._caps: dict[str, PhaseCaps] = {}
        self._seq = 0

    async def report(self, every_s: float) -> None:
        health = Health(online=True, report_s=every_s)
        self.link.publish(self._topics[Channel.HEALTH], codec.encode(health), retain=True)
        due_s = time.monotonic() + self._chance.uniform(0, every_s)
        while True:
            await asyncio.sleep(due_s - time.monotonic())
            due_s += every_s
            self._send(self._keep(self._readings(round(time.time() * 1000))))
            self.resend_oldest()

    def allowed_a(self) -> float:
        """What its homes draw under the caps that it holds."""
        caps = self._caps
        return sum(min(a, caps[meter][0] or 0) if meter in caps else a for meter, a in self._demand_a.items())

    def add_backlog(self, times_ms: Sequence[int]) -> None:
        readings = [reading for time_ms in times_ms for reading in self._readings(time_ms)]
        for first in range(0, len(readings), MAX_READINGS_PER_BATCH):
            self._keep(readings[first : first + MAX_READINGS_PER_BATCH])

    def resend_oldest(self) -> None:
        overdue_s = time.monotonic() - _RESEND_AFTER_S
        if (
            seq := next((seq for seq, (sent_s, _) in self.unstored.items() if sent_s < overdue_s), None)
        ) is not None:
            self._send(seq)

    def _readings(self, time_ms: int) -> list[Reading]:
        readings = []
        for meter, demand_a in self._demand_a.items():
            cap_a = self._caps.get(meter)
            current_a = round(
                min(demand_a * self._chance.uniform(0.98, 1.02), (cap_a and cap_a[0]) or 1e3), 2
            )
            voltage_v, import_wh = (
                round(self._chance.uniform(225, 235), 1),
                round(time_ms % 10**10 * demand_a / 15_652, 1),
            )
            readings.append(
                Reading(
                    meter,
                    time_ms,
                    (current_a,),
                    (voltage_v,),
                    round(current_a * voltage_v, 1),
                    import_wh,
                    0.0,
                    cap_a,
                )
            )
        return readings

    def _keep(self, readings: list[Reading]) -> int:
        self._seq += 1
        self.unstored[self._seq] = -_RESEND_AFTER_S, codec.encode(ReadingBatch("bench", self._seq, readings))
        self.sent_readings += len(readings)
        return self._seq

    def _send(self, seq: int) -> None:
        if self.link.connected:
            _, payload = self.unstored[seq]
            self.unstored[seq] = time.monotonic(), payload
            self.link.publish(self._topics[Channel.READINGS], payload)

    def _receive(self, topic: str, payload: bytes, _: bool) -> None:
        if topic == self._topics[Channel.STORED]:
            for seq in codec.decode(payload, Stored).seqs:
                self.unstored.pop(seq, None)
        elif topic == self._topics[Channel.TIME_REPLY]:
            self.acknowledged_ms = self.acknowledged_ms or codec.decode(payload, TimeReply).time_ms
        else:
            cap_set = codec.decode(payload, CapSet)
            self._caps, self.fence = cap_set.caps, cap_set.fence
            self.link.publish(self._topics[Channel.CAP_REPORT], codec.encode(CapReport(*cap_set.rank)))
            if cap_set.caps and self.acknowledged_ms is None:
                # It follows the report down the same connections, so its answer dates that arrival.
                self.capped = True
                self.link.publish(self._topics[Channel.TIME_REQUEST], codec.encode(TimeRequest("after")))
