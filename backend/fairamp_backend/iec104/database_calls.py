"""Calls to the database that end in time, because a master waits only seconds for its answer."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_shared.clock import monotonic_s

T = TypeVar("T")

_WITHIN_S = 5.0
_COMMIT_S = 1.0


class TimedDatabase:
    """Raises DatabaseError when the database hangs, as when it refuses."""

    def __init__(self, database: Database, within_s: float = _WITHIN_S) -> None:
        self._database = database
        self._within_s = within_s
        # Its own, so that calls that hang use up nobody else's.
        self._threads = ThreadPoolExecutor(3, "scada")

    async def ask(self, query: Callable[[Connection], T]) -> T:
        return await self._in_time(lambda: self._database.ask(query))

    async def run(self, change: Callable[[Connection], T]) -> T:
        deadline_s = monotonic_s() + self._within_s

        def unless_late(db: Connection) -> T:
            result = change(db)
            # The master has been told no, so the change must not happen after all.
            if monotonic_s() > deadline_s:
                raise self._late()
            return result

        return await self._in_time(lambda: self._database.run(unless_late))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _in_time(self, call: Callable[[], T]) -> T:
        try:
            async with asyncio.timeout(self._within_s + _COMMIT_S):
                return await asyncio.get_running_loop().run_in_executor(self._threads, call)
        except TimeoutError:
            raise self._late() from None

    def _late(self) -> DatabaseError:
        return DatabaseError(f"the database did not answer within {self._within_s:g} s")
