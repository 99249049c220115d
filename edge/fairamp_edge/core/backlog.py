"""Sending again what the backend has not acknowledged, at a pace that it can bear."""

import math
from random import Random

from fairamp_edge.storage.outbox import Key, Outbox
from fairamp_edge.storage.segment import Batch
from fairamp_shared.wire import Stored

ACKNOWLEDGE_S = 10.0
WINDOW = 16
# After a broker's restart all gateways come back together; their backlogs must not.
START_JITTER_S = 10.0
_LONGEST_PAUSE_S = 60.0
# A message costs the backend about as much as this many readings.
_LEAST_READINGS = 2
_START: Key = ("", 0)


class Backlog:
    """Goes round the outbox from oldest to newest, so that a batch that is never stored blocks no other."""

    def __init__(self, outbox: Outbox, readings_per_s: float, random: Random) -> None:
        self._outbox = outbox
        self._readings_per_s = readings_per_s
        self._random = random
        # Batches whose acknowledgement may still come, oldest first: when each was sent, and its readings.
        self._in_flight: dict[Key, tuple[float, int]] = {}
        self._window: set[Key] = set()
        self._after = _START
        self._next_s = self._paused_until_s = -math.inf
        self._timeouts = 0

    def connected(self, now_s: float) -> None:
        self._in_flight.clear()
        self._window.clear()
        self._after = _START
        self._timeouts = 0
        self._paused_until_s = -math.inf
        self._next_s = now_s + self._random.uniform(0, START_JITTER_S)

    def stop_pacing(self, now_s: float) -> None:
        """The agent is stopping: only the window limits what is left."""
        self._readings_per_s = math.inf
        self._next_s = now_s
        self._paused_until_s = now_s

    def sent(self, batch: Batch, now_s: float) -> None:
        self._in_flight[batch.stream, batch.seq] = now_s, batch.readings

    def acknowledged(self, stored: Stored) -> None:
        self._timeouts = 0
        self._paused_until_s = -math.inf
        for seq in stored.seqs:
            self._in_flight.pop((stored.stream, seq), None)
            self._window.discard((stored.stream, seq))

    def due(self, now_s: float) -> list[Batch]:
        self._give_up_waiting(now_s)
        batches: list[Batch] = []
        in_flight = sum(readings for _, readings in self._in_flight.values())
        if now_s < self._paused_until_s or self._outbox.inventory.waiting_readings <= in_flight:
            return batches
        while now_s >= self._next_s and len(self._window) < (1 if self._timeouts else WINDOW):
            if (batch := self._outbox.next_batch(self._after, self._in_flight)) is None:
                if self._after == _START:
                    self._next_s = now_s + 1
                self._after = _START
                break
            self._after = batch.stream, batch.seq
            self._window.add(self._after)
            self.sent(batch, now_s)
            batches.append(batch)
            # At most a second's allowance is saved up.
            cost_s = max(batch.readings, _LEAST_READINGS) / self._readings_per_s
            self._next_s = max(self._next_s, now_s - 1) + cost_s
        return batches

    def _give_up_waiting(self, now_s: float) -> None:
        late = [key for key, (sent_s, _) in self._in_flight.items() if now_s - sent_s >= ACKNOWLEDGE_S]
        for key in late:
            del self._in_flight[key]
        if self._window.intersection(late):
            self._window.difference_update(late)
            self._timeouts = min(self._timeouts + 1, 10)
            pause_s = min(2**self._timeouts, _LONGEST_PAUSE_S)
            self._paused_until_s = now_s + pause_s * self._random.uniform(0.5, 1)
