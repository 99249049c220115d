"""A thread with an event loop of its own, so that control and the API never wait for each other."""

import asyncio
import contextlib
import sys
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, TypeVar

from fairamp_backend.foundation.foreground import SWITCH_INTERVAL_S
from fairamp_shared.errors import FairampError

T = TypeVar("T")

STUCK_AFTER_S = 120
_END_WITHIN_S = 30


class ControlThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._stuck = False

    @classmethod
    @contextlib.asynccontextmanager
    async def running(cls) -> AsyncIterator["ControlThread"]:
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        control = cls()
        # A daemon, so that a thread that is stuck cannot keep the process from ending.
        thread = threading.Thread(target=control._serve, name="control", daemon=True)
        thread.start()
        try:
            yield control
        finally:
            control._loop.call_soon_threadsafe(control._loop.stop)
            await asyncio.to_thread(thread.join, 0 if control._stuck else _END_WITHIN_S)

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        """Its result or error comes back, and cancelling the wait cancels the work."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    async def call(self, function: Callable[[], T]) -> T:
        async def calling() -> T:
            return function()

        return await self.run(calling())

    async def finish(self, work: Coroutine[Any, Any, None]) -> None:
        """At a stop: run it, unless the thread is stuck."""
        if not self._stuck:
            await self.run(work)

    async def watch(self) -> None:
        """Raises if the thread is stuck. It counts its own waits, so a machine that slept is no reason."""
        while True:
            await asyncio.sleep(1)
            answered = threading.Event()
            self._loop.call_soon_threadsafe(answered.set)
            for _ in range(STUCK_AFTER_S):
                await asyncio.sleep(1)
                if answered.is_set():
                    break
            else:
                self._stuck = True
                raise FairampError(f"the control loop has been stuck for {STUCK_AFTER_S} s")

    def _serve(self) -> None:
        # On leaving, the runner cancels what still runs and waits for it.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.get_loop().run_forever()
