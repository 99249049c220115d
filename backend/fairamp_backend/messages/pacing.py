"""Long work on the database, in short transactions that leave room for control's own."""

import asyncio
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.foreground import FOREGROUND

P = ParamSpec("P")
T = TypeVar("T")

ROWS_AT_ONCE = 2000
# SQLite's waiting writers poll, and would never find the gap between two transactions that follow at once.
_REST = 0.5
_LONGEST_REST_S = 1
# So many messages at once come with as many caps, whose delivery goes first. No provider sends them as fast
# as they are queued, so they then get a quarter of the time and leave the rest to the console.
FLOOD = 5 * ROWS_AT_ONCE
CAPS_FIRST_S = 4
_REST_IN_A_FLOOD = 3
# Notices are the first word that a home gets, so they wait less and keep the full pace.
CAPS_BEFORE_NOTICES_S = 1.5


async def write_then_rest(
    database: Database, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    return await _write(lambda: database.run(change, *args, **kwargs), _REST)


async def write_in_a_flood(
    database: Database, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    await asyncio.to_thread(FOREGROUND.give_way)
    return await _write(lambda: database.run(change, *args, **kwargs), _REST_IN_A_FLOOD)


async def _write(write: Callable[[], T], rest: float) -> T:
    began_s = time.monotonic()
    result = await asyncio.to_thread(write)
    await asyncio.sleep(min((time.monotonic() - began_s) * rest, _LONGEST_REST_S))
    return result
