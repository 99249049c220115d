"""Long work on the database, in short transactions that leave room for control's own."""

import asyncio
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database

P = ParamSpec("P")
T = TypeVar("T")

ROWS_AT_ONCE = 2000
# SQLite's waiting writers poll, and would never find the gap between two transactions that follow at once.
_REST = 0.5
_LONGEST_REST_S = 1


async def write_then_rest(
    database: Database, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    began_s = time.monotonic()
    result = await asyncio.to_thread(lambda: database.run(change, *args, **kwargs))
    await asyncio.sleep(min((time.monotonic() - began_s) * _REST, _LONGEST_REST_S))
    return result
