"""Batches that name a meter which this worker does not know. It may have been registered a moment ago."""

from typing import NamedTuple

from fairamp_shared.wire import ReadingBatch

MAX_HELD_READINGS = 50_000


class Held(NamedTuple):
    gateway: str
    batch: ReadingBatch
    came_ms: int


class HeldBatches:
    """One for which there is no room gets no acknowledgement, and so comes again."""

    def __init__(self) -> None:
        self._held: dict[tuple[str, str, int], Held] = {}
        self._readings = 0

    def hold(self, gateway: str, batch: ReadingBatch, now_ms: int) -> None:
        key = gateway, batch.stream, batch.seq
        if key not in self._held and self._readings < MAX_HELD_READINGS:
            self._held[key] = Held(gateway, batch, now_ms)
            self._readings += len(batch.readings)

    def take_before(self, time_ms: int) -> list[Held]:
        due = [key for key, held in self._held.items() if held.came_ms < time_ms]
        taken = [self._held.pop(key) for key in due]
        self._readings -= sum(len(held.batch.readings) for held in taken)
        return taken
