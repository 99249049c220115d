"""A limit on requests that cost much, so that one caller cannot slow the backend for all."""

import math
from collections import Counter, deque
from collections.abc import AsyncIterator

from fastapi import Depends, HTTPException, Request

from fairamp_backend.api.guard import Known
from fairamp_shared.clock import monotonic_s

HEAVY_A_MINUTE = 60
HEAVY_AT_ONCE = 2


class HeavyRequests:
    """By caller, on this worker."""

    def __init__(self) -> None:
        self._running = Counter[str]()
        self._started_s: dict[str, deque[float]] = {}

    def start(self, caller: str, now_s: float) -> None:
        self._started_s = {name: times for name, times in self._started_s.items() if times[-1] > now_s - 60}
        started_s = self._started_s.get(caller, deque(maxlen=HEAVY_A_MINUTE))
        if self._running[caller] >= HEAVY_AT_ONCE:
            raise _too_many(f"{HEAVY_AT_ONCE} at once", 1)
        if len(started_s) == HEAVY_A_MINUTE and started_s[0] > now_s - 60:
            raise _too_many(f"{HEAVY_A_MINUTE} a minute", started_s[0] + 60 - now_s)
        started_s.append(now_s)
        self._started_s[caller] = started_s
        self._running[caller] += 1

    def end(self, caller: str) -> None:
        self._running -= Counter([caller])


def _too_many(limit: str, wait_s: float) -> HTTPException:
    seconds = math.ceil(wait_s)
    detail = f"previews, imports and exports are limited to {limit} for each caller; try again in {seconds} s"
    return HTTPException(429, detail, {"Retry-After": str(seconds)})


async def _counted(request: Request, caller: Known) -> AsyncIterator[None]:
    requests: HeavyRequests = request.app.state.heavy_requests
    requests.start(caller.name, monotonic_s())
    try:
        yield
    finally:
        requests.end(caller.name)


HEAVY = [Depends(_counted)]
