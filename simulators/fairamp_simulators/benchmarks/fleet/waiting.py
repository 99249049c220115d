"""Starting, stopping and waiting, for the phases of the benchmark."""

import asyncio
import math
import sys
from collections.abc import Callable, Coroutine, Iterable, Sequence

from fairamp_shared.errors import FairampError

WAIT_AT_MOST_S = 300
# A smaller fleet shows only that the benchmark works, and is not worth a pause or a further start.
SMALL_FLEET = 1000

Figures = dict[str, float | None]


def start(works: Iterable[Coroutine[None, None, None]]) -> list[asyncio.Task[None]]:
    return [asyncio.create_task(work) for work in works]


async def stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def until(condition: Callable[[], bool], what: str) -> None:
    for _ in range(WAIT_AT_MOST_S * 10):
        if condition():
            return
        await asyncio.sleep(0.1)
    raise FairampError(f"gave up waiting for {what} after {WAIT_AT_MOST_S} s")


async def pause(seconds: float, meters: int) -> None:
    """Spreads requests over the backend's periodic work, of which a small fleet has next to none."""
    await asyncio.sleep(seconds if meters >= SMALL_FLEET else seconds / 20)


def say(phase: str) -> None:
    print(phase, file=sys.stderr, flush=True)


def percentile(values: Sequence[float], percent: float) -> float:
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]
