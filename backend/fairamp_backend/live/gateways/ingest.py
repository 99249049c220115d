"""Readings on their way to the store. A batch is acknowledged only once it is stored."""

import asyncio
import itertools
from collections import defaultdict
from collections.abc import Callable

from fairamp_backend.telemetry.store import StoreError, TelemetryStore
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.wire import Reading, Stored

MAX_WAITING_READINGS = 100_000
_MAX_WAITING_BATCHES = 20_000
_READINGS_PER_WRITE = 10_000
# Long enough to gather many batches into one write, which is what makes storing cheap.
_GATHER_S = 0.5
_RETRY_S = 1.0

_BatchKey = tuple[str, str, int]  # Gateway, stream and sequence number.
_NO_GATEWAY = ""


class Ingest:
    """What cannot be queued or stored is simply not acknowledged: its gateway still has it."""

    def __init__(
        self, store: TelemetryStore, acknowledge: Callable[[str, Stored], None], errors: ErrorCounts
    ) -> None:
        self.stored_readings = 0
        self.waiting_readings = 0
        self.problem: str | None = None
        self._store = store
        self._acknowledge = acknowledge
        self._errors = errors
        self._waiting: dict[_BatchKey, list[Reading]] = {}
        self._own_seqs = itertools.count()

    def offer_own(self, readings: list[Reading]) -> None:
        """Readings that no gateway keeps. They wait out an outage of the store while the queue has room."""
        if self._is_full():
            self._errors.add("readings_dropped", "the store is behind, and nobody keeps them", len(readings))
        else:
            self.offer(_NO_GATEWAY, "", next(self._own_seqs), readings)

    def offer(self, gateway: str, stream: str, seq: int, readings: list[Reading]) -> None:
        if (gateway, stream, seq) in self._waiting:
            return
        if self._is_full():
            self._errors.add("ingest_full", f"the store is behind; {gateway} will send its batch again")
            return
        self._waiting[gateway, stream, seq] = readings
        self.waiting_readings += len(readings)

    async def run(self) -> None:
        while True:
            if self.problem is not None:
                await asyncio.sleep(_RETRY_S)
            elif self.waiting_readings < _READINGS_PER_WRITE:
                await asyncio.sleep(_GATHER_S)
            await self.flush()

    async def flush(self) -> None:
        """Store the oldest batches, as many as make one write."""
        keys, readings = [], []
        for key, batch in self._waiting.items():
            keys.append(key)
            readings += batch
            if len(readings) >= _READINGS_PER_WRITE:
                break
        try:
            if readings:
                await asyncio.to_thread(self._store.write, readings)
            elif self.problem is not None:
                await asyncio.to_thread(self._store.ping)
        except StoreError as error:
            self.problem = str(error)
            self._errors.add("store_failed", self.problem)
            return
        self.problem = None
        self.stored_readings += len(readings)
        self.waiting_readings -= len(readings)
        seqs: dict[tuple[str, str], list[int]] = defaultdict(list)
        for gateway, stream, seq in keys:
            del self._waiting[gateway, stream, seq]
            seqs[gateway, stream].append(seq)
        for (gateway, stream), stored in seqs.items():
            if gateway != _NO_GATEWAY:
                self._acknowledge(gateway, Stored(stream, stored))

    def _is_full(self) -> bool:
        return self.waiting_readings >= MAX_WAITING_READINGS or len(self._waiting) >= _MAX_WAITING_BATCHES
