"""The backend's time, as an offset from the monotonic clock."""

import math
from random import Random

from fairamp_shared.wire import TimeReply, TimeRequest

# A reading's time is a multiple of this plus a lane. The lane changes whenever times might repeat, so that
# two readings of a meter do not get one time; the upper lanes keep guessed times apart from true ones.
GRID_MS = 20
_LANES = GRID_MS // 2

_QUICK_ROUND_TRIP_S = 2.0
# On a link that is always slower, a rough time is better than no caps at all.
_SLOWEST_ROUND_TRIP_S = 10.0
_SLOW_ROUND_TRIPS_DISCARDED = 3
_DRIFT_S = 0.1
_FIRST_RETRY_S = 1.0
_LAST_RETRY_S = 10.0
_REFRESH_S = 600.0
_OPEN_REQUESTS = 8


def on_grid_ms(time_s: float) -> int:
    return round(time_s * 1000 / GRID_MS) * GRID_MS


class Timekeeper:
    def __init__(self, offset_ms: int | None, lane: int, random: Random) -> None:
        self.lane = (lane + 1) % _LANES
        self.offset_ms = None if offset_ms is None else offset_ms - offset_ms % GRID_MS + self.lane
        self._random = random
        self._asked_s: dict[str, float] = {}
        self._due_s = self._last_asked_s = -math.inf
        self._retry_s = _FIRST_RETRY_S
        self._slow_round_trips = 0

    def time_ms(self, now_s: float) -> int | None:
        return None if self.offset_ms is None else on_grid_ms(now_s) + self.offset_ms

    def guessed_offset_ms(self, wall_s: float, now_s: float) -> int:
        return on_grid_ms(max(wall_s - now_s, 0.0)) + _LANES + self.lane

    def ask_now(self) -> None:
        self._due_s = -math.inf
        self._retry_s = _FIRST_RETRY_S

    def ask_soon(self) -> None:
        """Something suggests that the backend's clock has moved."""
        self._due_s = min(self._due_s, self._last_asked_s + _LAST_RETRY_S)

    def request(self, now_s: float) -> TimeRequest | None:
        if now_s < self._due_s:
            return None
        nonce = f"{self._random.getrandbits(64):016x}"
        self._asked_s[nonce] = self._last_asked_s = now_s
        if len(self._asked_s) > _OPEN_REQUESTS:
            del self._asked_s[next(iter(self._asked_s))]
        self._due_s = now_s + self._retry_s * self._random.uniform(0.75, 1)
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S if self.offset_ms is None else _REFRESH_S / 10)
        return TimeRequest(nonce)

    def accept_reply(self, reply: TimeReply, now_s: float) -> bool:
        """True if the offset changed."""
        if (asked_s := self._asked_s.pop(reply.nonce, None)) is None:
            return False
        round_trip_s = now_s - asked_s
        if round_trip_s > _QUICK_ROUND_TRIP_S:
            self._slow_round_trips += 1
            if self._slow_round_trips <= _SLOW_ROUND_TRIPS_DISCARDED or round_trip_s > _SLOWEST_ROUND_TRIP_S:
                return False
        else:
            self._slow_round_trips = 0
        self._due_s = now_s + _REFRESH_S * self._random.uniform(0.8, 1)
        self._retry_s = _FIRST_RETRY_S
        offset_s = reply.time_ms / 1000 - (asked_s + now_s) / 2
        if self.offset_ms is not None:
            error_s = self.offset_ms / 1000 - offset_s
            if abs(error_s) <= round_trip_s / 2 + _DRIFT_S:
                return False
            if error_s > 0:
                self.lane = (self.lane + 1) % _LANES
        self.offset_ms = on_grid_ms(offset_s) + self.lane
        return True
