"""Listening to a P1 port, directly or through a TCP bridge."""

import asyncio

from msgspec.structs import replace

from fairamp_edge.devices.lines import Line, TcpLine
from fairamp_edge.devices.p1.checksum import DamagedTelegramError
from fairamp_edge.devices.p1.clock import StampWatch
from fairamp_edge.devices.p1.telegram import parse_telegram, take_last_telegram
from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_edge.devices.serial_line import SerialLine
from fairamp_edge.devices.settings import P1Source, host_and_port
from fairamp_shared.clock import monotonic_s

FRESH_FOR_S = 1.0


class P1Meter:
    """`read` gives each telegram at most once, and only while it is fresh; else it waits for the next."""

    def __init__(self, source: P1Source) -> None:
        self._source = source
        self._line = _line(source)
        self._line.on_received = self._take_telegram
        self._lock = asyncio.Lock()
        self._newest: bytes | None = None
        self._newest_at_s = 0.0
        self._stamps = StampWatch()
        self._last_failure: str | None = None

    def close(self) -> None:
        self._line.close()

    async def read(self) -> Sample:
        async with self._lock:
            if not self._line.is_open:
                await self._line.open(self._source.timeout_s)
            self._last_failure = None
            asked_at_s = monotonic_s()
            try:
                async with asyncio.timeout(self._source.timeout_s):
                    while (sample := self._fresh_sample()) is None:
                        await self._line.more()
                    return sample
            except TimeoutError:
                # A bridge that lost power does not close its connection.
                self._line.close()
                cause = self._last_failure or self._likely_cause(heard=self._line.received_at_s > asked_at_s)
                raise DeviceError(
                    f"{self._line.name}: no fresh P1 telegram within {self._source.timeout_s:g} s; {cause}"
                ) from None

    def _take_telegram(self) -> None:
        if raw := take_last_telegram(self._line.received):
            self._newest, self._newest_at_s = raw, monotonic_s()

    def _fresh_sample(self) -> Sample | None:
        raw = self._newest
        self._newest = None
        if raw is None or monotonic_s() - self._newest_at_s > FRESH_FOR_S:
            return None
        try:
            telegram = parse_telegram(raw, self._source.phases)
        except DamagedTelegramError as error:
            self._last_failure = f"the last one {error}; check the cable"
            return None
        if not self._stamps.admit(telegram, self._newest_at_s):
            self._last_failure = "the same telegram keeps coming, so the bridge may have lost the meter"
            return None
        return replace(telegram.sample, clock_stopped=self._stamps.clock_stopped)

    @staticmethod
    def _likely_cause(heard: bool) -> str:
        if heard:
            return (
                "bytes arrive, but no telegram: check the baud rate (9600 for DSMR 2 and 3, else 115200), "
                "that the cable inverts the signal, and that the port is not encrypted"
            )
        return "nothing arrives: check the cable, its request pin, and that the utility has enabled the port"


def _line(source: P1Source) -> Line:
    if source.serial is None:
        return TcpLine(*host_and_port(source.tcp or "", None))
    if source.baud == 9600:
        return SerialLine(source.serial, source.baud, 7, "even", 1)
    return SerialLine(source.serial, source.baud, 8, "none", 1)
